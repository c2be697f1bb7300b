-- A Wireshark dissector for version 1 of scarHW's wire format, on any UDP port.
--   tshark -X lua_script:scarhw.lua -r capture.pcap -Y 'scarhw.locked == 3'

local scarhw = Proto("scarhw", "scarHW replication")

local HEADER, FIXED, SET = 22, 86, 18
local ROUND, FIRST_WITH_BODY = 1, 12
local kinds = {
  "round", "want", "supply", "prepare", "promise", "accept", "accepted", "refuse",
  "decided", "fetch", "gone", "forward", "query", "answer", "status",
}

local fields = {
  version = ProtoField.uint8("scarhw.version", "Version"),
  kind = ProtoField.uint8("scarhw.kind", "Kind", base.DEC, kinds),
  cluster = ProtoField.uint32("scarhw.cluster", "Cluster", base.HEX),
  instance = ProtoField.uint64("scarhw.instance", "Instance"),
  sender = ProtoField.uint8("scarhw.sender", "Sender"),
  round = ProtoField.uint8("scarhw.round", "Round"),
  unit = ProtoField.uint8("scarhw.unit", "Unit"),
  flags = ProtoField.uint8("scarhw.flags", "Flags", base.HEX),
  stride = ProtoField.uint16("scarhw.stride", "Stride"),
  values = ProtoField.uint8("scarhw.values", "Proposer"),
  locked = ProtoField.uint8("scarhw.locked", "Locked"),
  carried = ProtoField.uint8("scarhw.carried", "Carried"),
  ballot = ProtoField.uint32("scarhw.ballot", "Ballot"),
  vote_ballot = ProtoField.uint32("scarhw.vote_ballot", "Ballot of the vote"),
  proposed = ProtoField.uint24("scarhw.proposed", "Proposed in cycle"),
  sent = ProtoField.uint24("scarhw.sent", "Sent in cycle"),
  proposal = ProtoField.bytes("scarhw.proposal", "Proposal"),
  body = ProtoField.bytes("scarhw.body", "Body"),
}
scarhw.fields = fields

local cut_short = ProtoExpert.new("scarhw.short", "The frame is cut short", expert.group.MALFORMED, expert.severity.ERROR)
scarhw.experts = { cut_short }

local function add_set(tree, name, buffer, at)
  local ids = {}
  for bit = 0, 8 * SET - 1 do
    if buffer(at + math.floor(bit / 8), 1):bitfield(7 - bit % 8, 1) == 1 then
      ids[#ids + 1] = bit + 1
    end
  end
  local text = name .. " {" .. table.concat(ids, ",") .. "}"
  local subtree = tree:add(buffer(at, SET), text)
  for _, id in ipairs(ids) do
    subtree:add(fields[name], buffer(at + math.floor((id - 1) / 8), 1), id)
  end
  return ids, text
end

-- Returns whether the frame holds every proposal that it names.
local function add_proposals(tree, buffer, carried)
  local round, stride, at = buffer(17, 1):uint(), buffer(20, 2):le_uint(), FIXED
  for _, id in ipairs(carried) do
    local size = stride
    if stride > 0 then
      at = FIXED + (round == 1 and 0 or (id - 1) * stride)
    elseif at + 4 > buffer:len() then
      return false
    else
      size, at = buffer(at, 4):le_uint(), at + 4
    end
    if at + size > buffer:len() then return false end
    if size > 0 then tree:add(fields.proposal, buffer(at, size)):append_text(" (of " .. id .. ")") end
    at = at + size
  end
  return true
end

local function add_second_beat(tree, buffer, info)
  local _, text = add_set(tree, "values", buffer, HEADER)
  info:append(", " .. text)
  if buffer(3, 1):uint() == ROUND then
    _, text = add_set(tree, "locked", buffer, 40)
    info:append(", " .. text)
  else
    tree:add_le(fields.ballot, buffer(40, 4))
    tree:add_le(fields.vote_ballot, buffer(44, 4))
  end
  local carried = add_set(tree, "carried", buffer, 58)
  if buffer(85, 1):uint() == 1 then
    tree:add_le(fields.proposed, buffer(76, 3))
    tree:add_le(fields.sent, buffer(79, 3))
  end
  return add_proposals(tree, buffer, carried)
end

local header = {
  { "version", 2, 1 }, { "kind", 3, 1 }, { "cluster", 4, 4 }, { "instance", 8, 8 }, { "sender", 16, 1 },
  { "round", 17, 1 }, { "unit", 18, 1 }, { "flags", 19, 1 }, { "stride", 20, 2 },
}

local function dissect(buffer, packet, root)
  if buffer:len() < HEADER or buffer:raw(0, 3) ~= "sH\1" then return false end
  local kind = buffer(3, 1):uint()
  if kinds[kind] == nil then return false end

  local tree = root:add(scarhw, buffer())
  for _, field in ipairs(header) do
    tree:add_le(fields[field[1]], buffer(field[2], field[3]))
  end
  packet.cols.protocol = "scarHW"
  packet.cols.info:set(string.format("%s%s from %d, instance %s", kinds[kind],
    kind == ROUND and " " .. buffer(17, 1):uint() or "", buffer(16, 1):uint(), tostring(buffer(8, 8):le_uint64())))

  if kind >= FIRST_WITH_BODY then
    if buffer:len() > HEADER then tree:add(fields.body, buffer(HEADER)) end
  elseif buffer:len() < FIXED or not add_second_beat(tree, buffer, packet.cols.info) then
    tree:add_proto_expert_info(cut_short)
  end
  return true
end

scarhw:register_heuristic("udp", dissect)

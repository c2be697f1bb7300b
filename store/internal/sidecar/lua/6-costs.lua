-- What a write adds to the data, and the work that it does. Refusals follow from these figures, so they depend on
-- contents alone, never on an encoding. Go prices the commands outside scripts in the same way.

-- Of the script under way: what the quota leaves, or nil below feature level 2; what it has added; its work; and
-- whether it has written.
local room, grown, work, wrote
-- What the scripts before it in the same exchange have added, of which Go does not know yet.
local unreported

local function openAccount(knownRoom, followsScripts)
  unreported = followsScripts and unreported + grown or 0
  room, grown, work, wrote = knownRoom and knownRoom - unreported, 0, 0, false
end

local function bytesIn(reply)
  if type(reply) == 'string' then return #reply end
  local size = 0
  if type(reply) == 'table' then
    for _, item in pairs(reply) do size = size + bytesIn(item) end
  end
  return size
end

local function scanned(command)
  return function(key)
    local size, cursor = 0, '0'
    repeat
      local page = call(command, key, cursor, 'COUNT', CHUNK)
      size, cursor = size + bytesIn(page[2]), page[1]
    until cursor == '0'
    return size
  end
end

local function ranged(command)
  return function(key, count)
    local size = 0
    for from = 0, count - 1, CHUNK do size = size + bytesIn(call(command, key, from, from + CHUNK - 1)) end
    return size
  end
end

local function streamed(key, count)
  local size, from = 0, '-'
  for _ = 1, count, CHUNK do
    local page = call('XRANGE', key, from, '+', 'COUNT', CHUNK)
    if #page == 0 then break end
    size, from = size + bytesIn(page), '(' .. page[#page][1]
  end
  return size
end

local COLLECTIONS = {
  list = { 'LLEN', ranged('LRANGE') }, zset = { 'ZCARD', ranged('ZRANGE') }, stream = { 'XLEN', streamed },
  set = { 'SCARD', scanned('SSCAN') }, hash = { 'HLEN', scanned('HSCAN') },
}

local function weigh(key)
  local kind = COLLECTIONS[call('TYPE', key).ok]
  if not kind then return call('STRLEN', key) end
  local count = call(kind[1], key)
  local overhead = count * ITEM_OVERHEAD
  return overhead > MAX_WORK and overhead or overhead + kind[2](key, count)
end

-- The size of the key that a command has just made. That of a copy is its source's, which is in this database.
local function built(args)
  local name = word(args[1])
  if name == 'bitop' then return weigh(args[3]) end
  if name ~= 'sort' and not string.find(name, '^georadius') then return weigh(args[2]) end
  for i = #args - 1, 3, -1 do
    if string.find(word(args[i]), '^store') then return weigh(args[i + 1]) end
  end
  return 0
end

local function offset(text, bitsEach)
  local n = integer(text) or 0
  return n >= 0 and n * bitsEach < 2 ^ 32 and floor(n * bitsEach / 8) or 0
end

-- The length that a write may pad a string to.
local function reach(name, args)
  if name == 'setrange' or name == 'setbit' then return offset(args[3], name == 'setbit' and 1 or 8) end
  local length = 0
  for i = 3, name == 'bitfield' and #args - 2 or 0 do
    if word(args[i]) == 'set' or word(args[i]) == 'incrby' then
      local fields = string.match(args[i + 2], '^#(.*)')
      length = max(length, offset(fields or args[i + 2], fields and max(1, integer(string.sub(args[i + 1], 2)) or 1) or 1))
    end
  end
  return length
end

-- Returns why a script's command may not run, if it may not.
local function chargeBefore(name, command, args)
  if work > MAX_WORK then return TOO_COSTLY end
  local growth = bytesIn(args)
  if command.grows then
    local length = reach(name, args)
    local has = length > 0 and tonumber(redis.pcall('STRLEN', args[2])) or 0
    growth = growth + (#args - 1) * ITEM_OVERHEAD + max(0, length - has)
    if grown + growth > room + (wrote and SCRIPT_GRACE or 0) then return OUT_OF_MEMORY end
    grown = grown + growth
  end
  work, wrote = work + growth, wrote or command.writes
  return nil
end

local function chargeAfter(command, args, reply)
  if type(reply) == 'table' and reply.err then return end
  local size = command.builds and built(args) or 0
  grown, work = grown + size, work + size + bytesIn(reply)
end

function entry.weigh(keys) return weigh(keys[1]) end
function entry.built(_, args) return built(args) end

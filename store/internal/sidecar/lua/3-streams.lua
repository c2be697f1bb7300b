-- Ids and delivery times come from the agreed time. XCLAIM can set a delivery time, but none after the back end's
-- own clock, so each is held DELIVERY_SHIFT early.

local LAST_PART = '18446744073709551615'
local PAGE, LONGEST_CONSUMER = 64, 1024

local function clock()
  local time = call('TIME')
  return time[1] * 1000 + floor(time[2] / 1000)
end

-- The agreed time may be far ahead of that clock, or have been when a log was written. So from level 2, a time after
-- 2023 is held as one before 2009. Times until 2055 have a millisecond each there, and later ones a second.
local FOLD_FROM, COARSE_FROM, FINE_ROOM, FOLDED_BELOW = 1.7e12, 2.7e12, 1e12, 1.25e12

local function heldTime(at)
  local held = max(0, at - DELIVERY_SHIFT)
  if level < 2 then
    if now - DELIVERY_SHIFT > clock() then report('clock') end
    return held
  end
  if held < FOLDED_BELOW then return 0 end
  if clock() < FOLD_FROM then report('clock') end
  if held >= COARSE_FROM then return min(FINE_ROOM + floor((held - COARSE_FROM) / 1000), FOLDED_BELOW - 1) end
  return held > FOLD_FROM and held - FOLD_FROM or held
end

local function deliveryTime(held)
  if level >= 2 and held > 0 and held < FOLDED_BELOW then
    held = held < FINE_ROOM and held + FOLD_FROM or (held - FINE_ROOM) * 1000 + COARSE_FROM
  end
  return held + DELIVERY_SHIFT
end

local function fieldOf(map, name)
  for i = 1, #map, 2 do
    if map[i] == name then return i + 1 end
  end
end

local function placeOfId(args)
  local i = 3
  while i < #args do
    local option = word(args[i])
    if option == 'maxlen' or option == 'minid' then
      local mode = word(args[i + 1])
      i = i + ((mode == '~' or mode == '=') and i + 2 <= #args and 3 or 2)
    elseif option == 'limit' then
      i = i + 2
    elseif option == 'nomkstream' then
      i = i + 1
    else
      break
    end
  end
  return i
end

function rules.xadd(args)
  local place = placeOfId(args)
  if word(args[place] or '') ~= '*' then return native(args) end
  args[place] = string.format('%.0f-*', now)
  local reply = redis.pcall(unpack(args))
  if type(reply) ~= 'table' or not string.find(reply.err, 'equal or smaller', 1, true) then return reply end
  local info = call('XINFO', 'STREAM', args[2])
  args[place] = string.match(info[fieldOf(info, 'last-generated-id')], '^%d+') .. '-*'
  return native(args)
end

rules.xtrim = native -- where a trim with ~ stops depends on settings, which Go fixes

-- The tree's shape depends on whether the stream was restored.
rules['xinfo|stream'] = function(args)
  if word(args[4] or '') == 'full' then fail("ERR unsupported command 'XINFO STREAM FULL': it shows the back end's own clock") end
  local info = native(args)
  info[fieldOf(info, 'radix-tree-nodes')] = 0
  return info
end

-- XPENDING gives idle times by the back end's clock. If that stood still meanwhile, they give the delivery times exactly.
local function pendingPage(key, group, from, to, count, consumer)
  while true do
    local before = clock()
    local page = native({ 'XPENDING', key, group, from, to, count, consumer })
    if clock() == before then
      for _, pending in ipairs(page) do
        -- Redis shows no idle time for one of level 1 that its clock has not reached, so the true one is unknown.
        if level >= 2 and pending[3] <= 0 and now - DELIVERY_SHIFT > before then report('clock') end
        pending[3] = max(0, now - deliveryTime(before - pending[3]))
      end
      steps = steps - #page
      return page
    end
  end
end

-- Iterates over { id, consumer, idle, deliveries }.
local function eachPending(key, group, from, to, consumer)
  local page, i = pendingPage(key, group, from, to, PAGE, consumer), 0
  return function()
    if i == PAGE and page[i][1] ~= LAST_PART .. '-' .. LAST_PART then
      page, i = pendingPage(key, group, '(' .. page[i][1], to, PAGE, consumer), 0
    end
    i = i + 1
    return page[i]
  end
end

local function checkConsumer(name)
  if #name > LONGEST_CONSUMER then fail('ERR the name of a consumer exceeds the limit of ' .. LONGEST_CONSUMER .. ' bytes') end
end

local function claim(key, group, consumer, ids, at, options)
  return inChunks({ 'XCLAIM', key, group, consumer, 0 }, ids, append({ 'TIME', heldTime(at) }, options))
end

local function isDeleted(key, id) return #call('XRANGE', key, id, id) == 0 end

function rules.xpending(args)
  local summary = native(args) -- which also finds every mistake
  if #args == 3 then return summary end
  local least, at, found = 0, 4, {}
  if word(args[4]) == 'idle' then least, at = tonumber(args[5]), 6 end
  for pending in eachPending(args[2], args[3], args[at], args[at + 1], args[at + 3]) do
    if #found >= tonumber(args[at + 2]) then break end
    if pending[3] >= least then found[#found + 1] = pending end
  end
  return found
end

local function readOptions(args)
  local i, group, consumer, noack = 2, '', '', false
  while i <= #args and word(args[i]) ~= 'streams' do
    local option = word(args[i])
    if option == 'group' then group, consumer = args[i + 1] or '', args[i + 2] or '' end
    noack = noack or option == 'noack'
    i = i + (option == 'group' and 3 or option == 'noack' and 1 or 2)
  end
  return group, consumer, noack
end

function rules.xreadgroup(args)
  local group, consumer, noack = readOptions(args)
  checkConsumer(consumer)
  local streams = native(args)
  for _, stream in ipairs(streams or {}) do
    local key, ids = stream[1], {}
    for _, item in ipairs(stream[2]) do
      if item[2] and (not noack or #call('XPENDING', key, group, item[1], item[1], 1, consumer) > 0) then
        ids[#ids + 1] = item[1]
      end
    end
    claim(key, group, consumer, ids, now, { 'JUSTID' })
  end
  return streams
end

local function claimOptions(args, first)
  local at, options, i = now, {}, first
  while i <= #args do
    local option, value = word(args[i]), args[i + 1]
    if option == 'force' or option == 'justid' then
      options[#options + 1], i = option, i + 1
    elseif value and (option == 'idle' or option == 'time') then
      local n = integer(value) or fail('ERR Invalid ' .. string.upper(option) .. ' option argument for XCLAIM')
      at, i = option == 'idle' and now - n or n, i + 2
    elseif value and (option == 'retrycount' or option == 'lastid') then
      if option == 'retrycount' and not integer(value) then fail('ERR Invalid RETRYCOUNT option argument for XCLAIM') end
      append(options, args, i, i + 1)
      i = i + 2
    else
      fail("ERR Unrecognized XCLAIM option '" .. args[i] .. "'")
    end
  end
  return (at < 0 or at > now) and now or at, options
end

function rules.xclaim(args)
  local key, group, consumer = args[2], args[3], args[4]
  checkConsumer(consumer)
  call('XPENDING', key, group, '-', '+', 0) -- fails without the group
  local least = integer(args[5]) or fail('ERR Invalid min-idle-time argument for XCLAIM')
  local i, ids, seen = 6, {}, {}
  while args[i] and (string.find(args[i], '^%d+$') or string.find(args[i], '^%d+%-%d+$')) do
    local id = string.find(args[i], '-', 1, true) and args[i] or args[i] .. '-0'
    local pending = least > 0 and pendingPage(key, group, id, id, 1)[1]
    if least <= 0 or not seen[id] and (not pending or pending[3] >= least or isDeleted(key, id)) then
      ids[#ids + 1], seen[id] = id, true
    end
    i = i + 1
  end
  -- No entry has the id 0-0, and the options take effect even if nothing is claimed.
  return claim(key, group, consumer, ids[1] and ids or { '0-0' }, claimOptions(args, i))
end

local function autoclaimOptions(args)
  local count, options, i = 100, {}, 7
  while i <= #args do
    if word(args[i]) == 'count' and i < #args then
      count, i = integer(args[i + 1]) or 0, i + 1
      if count < 1 or count >= 2 ^ 59 then fail('ERR COUNT must be > 0') end
    elseif word(args[i]) == 'justid' then
      options = { 'JUSTID' }
    else
      fail(SYNTAX)
    end
    i = i + 1
  end
  return count, options
end

function rules.xautoclaim(args)
  local key, group, consumer = args[2], args[3], args[4]
  checkConsumer(consumer)
  local least = integer(args[5]) or fail('ERR Invalid min-idle-time argument for XAUTOCLAIM')
  local mistake = redis.pcall('XRANGE', key, args[6], '0-1', 'COUNT', 1).err
  if mistake and not string.find(mistake, '^WRONGTYPE') then fail(mistake) end
  local count, options = autoclaimOptions(args)
  local tries, cursor, ids, deleted = count * 10, '0-0', {}, {}
  for pending in eachPending(key, group, args[6], '+') do
    if tries == 0 or #ids == count then
      cursor = pending[1]
      break
    end
    local gone = isDeleted(key, pending[1])
    if gone then deleted[#deleted + 1] = pending[1] end
    if gone or pending[3] >= least then ids[#ids + 1] = pending[1] end
    tries = tries - 1
  end
  return { cursor, claim(key, group, consumer, ids, now, options), deleted }
end

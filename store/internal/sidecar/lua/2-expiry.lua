-- The back end holds each deadline plus DEADLINE_SHIFT, which its own clock never reaches. So it carries deadlines
-- through every command by itself, and expires nothing. Go is told of each, and has the key deleted when it is due.

local UNITS = {
  ex = { scale = 1000, relative = true }, px = { scale = 1, relative = true }, exat = { scale = 1000 }, pxat = { scale = 1 },
}

local function invalidTime(args) return "ERR invalid expire time in '" .. word(args[1]) .. "' command" end

-- Returns nil for a time that Redis would refuse.
local function shifted(text, unit, least)
  local n = integer(text)
  if not n or n < least then return nil end
  local at = n * unit.scale + (unit.relative and now or 0)
  if unit ~= UNITS.pxat and (at >= 2 ^ 63 or unit.scale > 1 and n * unit.scale <= -2 ^ 63) then return nil end
  return DEADLINE_SHIFT + max(0, min(at, DEADLINE_SHIFT - 1))
end

local function deadlineOf(key)
  local at = call('PEXPIRETIME', key)
  return at < 0 and at or at - DEADLINE_SHIFT
end

local function settle(key, earliest)
  local at = deadlineOf(key)
  if at >= earliest then
    report('due', db, key, at)
  elseif at >= 0 then
    call('DEL', key)
  end
end

-- A refused time is passed on as one that is no number, so that Redis picks which mistake to name.
local function runTimed(args, given, name)
  local reply = redis.pcall(unpack(args))
  if type(reply) == 'table' and reply.err then
    fail(reply.err == NOT_INTEGER and integer(given) and name or reply.err)
  end
  return reply
end

local function withOptions(args, first)
  local unit, given
  local i = first
  while i < #args do
    local found = UNITS[word(args[i])]
    if found then
      if unit and unit ~= found then fail(SYNTAX) end
      unit, given = found, args[i + 1]
      args[i], args[i + 1] = 'PXAT', shifted(given, unit, 1) or 'none'
      i = i + 1
    end
    i = i + 1
  end
  if not unit then return native(args) end
  local reply = runTimed(args, given, invalidTime(args))
  settle(args[2], now)
  return reply
end

function rules.set(args) return withOptions(args, 4) end
function rules.getex(args) return withOptions(args, 3) end

for name, unit in pairs({ setex = UNITS.ex, psetex = UNITS.px }) do
  rules[name] = function(args)
    local reply = runTimed({ 'SET', args[2], args[4], 'PXAT', shifted(args[3], unit, 1) or 'none' }, args[3], invalidTime(args))
    settle(args[2], now)
    return reply
  end
end

for name, unit in pairs({ expire = UNITS.ex, pexpire = UNITS.px, expireat = UNITS.exat, pexpireat = UNITS.pxat }) do
  rules[name] = function(args)
    local given, invalid = args[3], invalidTime(args)
    args[1], args[3] = 'PEXPIREAT', shifted(given, unit, -math.huge) or 'none'
    local changed = runTimed(args, given, invalid)
    if changed == 1 then settle(args[2], now + 1) end
    return changed
  end
end

for name, unit in pairs({ ttl = UNITS.ex, pttl = UNITS.px, expiretime = UNITS.exat, pexpiretime = UNITS.pxat }) do
  rules[name] = function(args)
    local at = deadlineOf(args[2])
    if at < 0 then return at end
    return floor((at - (unit.relative and now or 0)) / unit.scale + 0.5)
  end
end

function rules.restore(args)
  local ttl, unit = integer(args[3]), UNITS.px
  if not ttl or ttl <= 0 then return native(args) end
  for i = 5, #args do
    if word(args[i]) == 'absttl' then unit = UNITS.pxat end
  end
  args[3] = shifted(args[3], unit, 1) or fail(invalidTime(args))
  table.insert(args, 5, 'ABSTTL')
  local reply = native(args)
  settle(args[2], now + 1)
  return reply
end

-- The rest carry a deadline to another name or database.

local function settleIn(other, key)
  local home = db
  db = tonumber(other)
  call('SELECT', db)
  settle(key, now)
  db = home
  call('SELECT', db)
end

function rules.rename(args)
  local reply = native(args)
  settle(args[3], now)
  return reply
end
rules.renamenx = rules.rename

function rules.move(args)
  local moved = native(args)
  if moved == 1 then settleIn(args[3], args[2]) end
  return moved
end

function rules.copy(args)
  local copied, target = native(args), db
  for i = 4, #args - 1 do
    if word(args[i]) == 'db' then target = args[i + 1] end
  end
  if copied == 1 then settleIn(target, args[3]) end
  return copied
end

function rules.swapdb(args)
  local reply = native(args)
  report('swap', tonumber(args[2]), tonumber(args[3]))
  return reply
end

-- The back end's own FLUSHALL would kill the child that is writing a snapshot.
function rules.flushall(args)
  args[1] = 'FLUSHDB'
  local reply = native(args)
  for other = 0, 15 do
    call('SELECT', other)
    native(args)
  end
  call('SELECT', db)
  return reply
end

-- Deletes those of the keys that are due.
function entry.sweep(keys, args)
  local time = tonumber(args[1])
  for _, key in ipairs(keys) do
    local at = deadlineOf(key)
    if at >= 0 and at < time then call('UNLINK', key) end
  end
  return 0
end

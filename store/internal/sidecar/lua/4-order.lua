-- Each back end orders its hash tables by a seed of its own. Whatever shows that order to a script, or to a write, is sorted.

local MOST_PICKS = 2 ^ 20

local function sorted(list)
  sort(list)
  return list
end

local function sortedReply(args) return sorted(native(args)) end

-- Sorts names and values in turn, and keeps those that are wanted.
local function byName(flat, withNames, withValues)
  local names, values, out = {}, {}, {}
  for i = 1, #flat, 2 do names[#names + 1], values[flat[i]] = flat[i], flat[i + 1] end
  for _, name in ipairs(sorted(names)) do
    if withNames then out[#out + 1] = name end
    if withValues then out[#out + 1] = values[name] end
  end
  return out
end

function rules.hgetall(args) return byName(native(args), true, true) end
function rules.hvals(args) return byName(call('HGETALL', args[2]), false, true) end

-- A script gets everything at once, which a scan may always do.
for name, place in pairs({ scan = 2, sscan = 3, hscan = 3 }) do
  rules[name] = function(args)
    if args[place] ~= '0' then fail('ERR invalid cursor') end
    if (#args - place) % 2 == 1 then return native(args) end -- an option lacks its value
    local found = native(append(args, { 'COUNT', 2 ^ 40 }))[2]
    steps = steps - #found
    return { '0', name == 'hscan' and byName(found, true, true) or sorted(found) }
  end
end

local function membersOf(key)
  local members = sorted(call('SMEMBERS', key))
  steps = steps - #members
  return members
end

-- Fills chosen with distinct members, up to count.
local function choose(key, count, chosen, taken)
  local members = #chosen < count and membersOf(key) or {}
  for last = #members, 1, -1 do
    if #chosen == count then break end
    local i = math.random(last)
    if not taken[members[i]] then chosen[#chosen + 1] = members[i] end
    members[i] = members[last]
  end
  return chosen
end

-- The replica that took the command drew the candidates, which spares sorting the set.
function rules.spop(args, candidates)
  if #args > 3 then fail(SYNTAX) end
  local count = integer(args[3] or '1') or -1
  if count < 0 then fail('ERR value is out of range, must be positive') end
  local key, chosen, taken = args[2], {}, {}
  count = min(count, call('SCARD', key))
  for _, member in ipairs(candidates or {}) do
    if #chosen < count and not taken[member] and call('SISMEMBER', key, member) == 1 then
      chosen[#chosen + 1], taken[member] = member, true
    end
  end
  inChunks({ 'SREM', key }, choose(key, count, chosen, taken), {})
  return args[3] and chosen or chosen[1] or false
end

function rules.srandmember(args)
  if #args > 3 then fail(SYNTAX) end
  local count = integer(args[3] or '1') or fail(NOT_INTEGER)
  if count >= 0 then
    local chosen = choose(args[2], min(count, call('SCARD', args[2])), {}, {})
    return args[3] and chosen or chosen[1] or false
  end
  if count < -MOST_PICKS then fail('ERR value is out of range') end
  local members, chosen = membersOf(args[2]), {}
  for i = 1, members[1] and -count or 0 do chosen[i] = members[math.random(#members)] end
  return chosen
end

local WORDS_OF_OPTION = { by = 2, get = 2, store = 2, limit = 3 }

-- Members that tie keep the order of the hash table. Without STORE, text is compared only up to a zero byte.
local function mayTie(args)
  local given, i = {}, 3
  while i <= #args do
    local option = word(args[i])
    given[option], i = args[i + 1] or '', i + (WORDS_OF_OPTION[option] or 1)
  end
  local kind = call('TYPE', args[2]).ok
  if kind ~= 'set' and kind ~= 'zset' or not given.alpha and not given.by then return false end
  if given.alpha and given.by and string.find(word(given.by), '*', 1, true) then return true end
  if given.store then return false end
  local members = kind == 'set' and call('SMEMBERS', args[2]) or call('ZRANGE', args[2], 0, -1)
  return string.find(table.concat(members), '%z') ~= nil
end

function rules.sort(args)
  if mayTie(args) then
    fail("ERR unsupported command 'SORT ALPHA' of a set, by a pattern or with zero bytes: ties would differ between replicas")
  end
  -- SORT fails if an earlier command left errno at ERANGE. Reading this id clears it.
  redis.pcall('XRANGE', args[2], LAST_PART, '0')
  return native(args)
end
rules.sort_ro = rules.sort

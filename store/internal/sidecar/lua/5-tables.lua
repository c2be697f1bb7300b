-- The order of a Lua table depends on addresses, and on when garbage was collected. Scripts see keys in sorted order.

local DEEPEST = 1000
-- The keys of each table that a script is walking with next.
local walks

local function step(cost)
  steps = steps - cost
  if steps < 0 then fail('ERR the script exceeds the limit of ' .. STEP_LIMIT .. ' steps') end
end

local function before(a, b)
  if type(a) ~= type(b) then return type(a) < type(b) end
  if type(a) == 'boolean' then return b and not a end
  return a < b
end

local SORTABLE = { boolean = true, number = true, string = true }

-- Also returns whether Lua's own < can compare them all.
local function keysOf(t)
  local keys, count, alike = {}, 0, true
  for key in pairs(t) do
    if not SORTABLE[type(key)] then fail('ERR a script cannot walk a table whose keys are tables or functions: their order is not fixed') end
    count = count + 1
    keys[count], alike = key, alike and type(key) == type(keys[1] or key) and type(key) ~= 'boolean'
  end
  step(1 + floor(count / 4))
  return keys, alike
end

local function sortedKeys(t)
  local keys, alike = keysOf(t)
  for i = 1, #keys do
    if keys[i] ~= i then
      if alike then sort(keys) else sort(keys, before) end
      break
    end
  end
  return keys
end

local function sortedPairs(t)
  local keys, i = sortedKeys(t), 0
  return function()
    repeat i = i + 1 until keys[i] == nil or rawget(t, keys[i]) ~= nil
    if keys[i] ~= nil then return keys[i], rawget(t, keys[i]) end
  end, t, nil
end

local function firstPair(t)
  local first
  for _, key in ipairs((keysOf(t))) do
    if first == nil or before(key, first) then first = key end
  end
  walks[t] = nil
  if first == nil then return nil end
  return first, rawget(t, first)
end

local function sortedNext(t, after)
  if after == nil then return firstPair(t) end
  walks[t] = walks[t] or sortedKeys(t)
  local keys = walks[t]
  local low, high = 1, #keys + 1
  while low < high do
    local middle = floor((low + high) / 2)
    if before(after, keys[middle]) then high = middle else low = middle + 1 end
  end
  for i = low, #keys do
    if rawget(t, keys[i]) ~= nil then return keys[i], rawget(t, keys[i]) end
  end
  return nil
end

-- Returns a copy whose layout depends on its content alone. Its cost in steps bounds what is then made of it.
local function tidy(value, depth)
  if type(value) ~= 'table' then return value end
  if depth > DEEPEST then fail('ERR a table is nested more than ' .. DEEPEST .. ' deep') end
  local copy = {}
  for _, key in ipairs(sortedKeys(value)) do copy[key] = tidy(rawget(value, key), depth + 1) end
  return copy
end

local function tidyAll(...)
  local values, count = { ... }, select('#', ...)
  for i = 1, count do values[i] = tidy(values[i], 1) end
  return unpack(values, 1, count)
end

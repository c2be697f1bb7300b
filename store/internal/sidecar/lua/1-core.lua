-- What the other files share. All of them become the body of one function, which runs at the first call.
-- Go supplies CLUSTER, COMMANDS, and the constants that library.go lists.

local call, floor, max, min, sort = redis.call, math.floor, math.max, math.min, table.sort

local SYNTAX = 'ERR syntax error'
local NOT_INTEGER = 'ERR value is not an integer or out of range'
-- Lua cannot pass more than 8,000 arguments at once.
local CHUNK = 1000

-- The run under way: the agreed time in milliseconds, the selected database, the steps left, and what Go is to be told.
local now, db, steps, effects
-- The cluster's feature level. Level 1 must do what the first release did.
local level

-- Each rule stands in for a command whose outcome would depend on the back end. It gets the command's words, which
-- it may change, and speaks RESP2.
local rules = {}

local function fail(text) error({ err = text }) end

local function report(...) effects[#effects + 1] = { ... } end

local function native(args) return call(unpack(args)) end

-- Redis compares options as C strings.
local function word(text) return string.lower(string.match(text, '^[^%z]*')) end

-- Accepts exactly what Redis takes for an integer. Past 2^53 the result is rounded.
local function integer(text)
  local sign, digits = string.match(text, '^(-?)([1-9]%d*)$')
  local most = sign == '-' and '9223372036854775808' or '9223372036854775807'
  if text == '0' or digits and (#digits < #most or #digits == #most and digits <= most) then
    return tonumber(text)
  end
  return nil
end

local function append(list, more, from, to)
  for i = from or 1, to or #more do list[#list + 1] = more[i] end
  return list
end

-- Runs head .. items .. tail, as several commands if need be, and joins the replies that are lists.
local function inChunks(head, items, tail)
  local joined = {}
  for from = 1, #items, CHUNK do
    local reply = native(append(append(append({}, head), items, from, min(from + CHUNK - 1, #items)), tail))
    if type(reply) == 'table' then append(joined, reply) end
  end
  return joined
end

-- Gives a failure as a reply.
local function attempt(rule, args, candidates)
  local ok, reply = pcall(rule, args, candidates)
  if ok then return reply end
  return { err = string.find(reply, '^%u+ ') and reply or 'ERR ' .. reply }
end

local function begin(args)
  now, db, steps, effects = tonumber(args[1]), tonumber(args[2]), STEP_LIMIT, {}
  math.randomseed(args[3])
  level = tonumber(args[4])
end

function rules.time()
  return { tostring(floor(now / 1000)), tostring(now % 1000 * 1000) }
end

function rules.select(args)
  local reply = native(args)
  db = tonumber(args[2])
  return reply
end

-- Who is subscribed differs between replicas, so a script is told that no one is.
function rules.publish(args)
  report(word(args[1]), args[2], args[3])
  return 0
end
rules.spublish = rules.publish

local entry = {}

function entry.rule(candidates, args)
  begin(args)
  local command = append({}, args, 5)
  return { effects, attempt(rules[word(command[1])], command, candidates) }
end

-- A client's script runs with stand-ins for every global that could make replicas differ.

local STEPS_PER_CALL = 10
-- The compiled scripts, and of the one under way: its flags, its protocol and the line that it last passed.
local compiled, readOnly, reportWrites, protocol, line = {}, false, false, 2, 0

-- What RESP3 makes of the replies of rules.
local function asSet(list)
  local set = {}
  for _, member in ipairs(list) do set[member] = true end
  return { set = set }
end

local function asMap(flat)
  local map = {}
  for i = 1, #flat, 2 do map[flat[i]] = flat[i + 1] or nil end
  return { map = map }
end

local function streamsAsMap(streams)
  local flat = {}
  for _, stream in ipairs(streams) do append(flat, stream) end
  return asMap(flat)
end

local RESP3 = {
  smembers = asSet, sinter = asSet, sunion = asSet, sdiff = asSet, spop = asSet,
  hgetall = asMap, ['xinfo|stream'] = asMap, xreadgroup = streamsAsMap,
}

local function withNils(reply)
  if type(reply) == 'table' then
    for i = 1, #reply do reply[i] = withNils(reply[i]) end
  end
  return reply or nil
end

local function runRule(name, rule, args)
  if protocol == 2 then return attempt(rule, args) end
  redis.setresp(2)
  local reply = attempt(rule, args)
  redis.setresp(3)
  if type(reply) ~= 'table' or reply.err or not RESP3[name] then return withNils(reply) end
  local shaped = RESP3[name](reply)
  withNils(reply) -- for the lists inside it
  return shaped
end

-- Returns the command's name and description, or else nil and why it may not run.
local function admit(args)
  if #args == 0 then return nil, 'Please specify at least one argument for this redis lib call' end
  local name = string.lower(args[1])
  if COMMANDS[name] and COMMANDS[name].container and args[2] then name = name .. '|' .. string.lower(args[2]) end
  local command = COMMANDS[name]
  if not command then return nil, 'Unknown Redis command called from script' end
  if #args ~= command.arity and (command.arity > 0 or #args < -command.arity) then
    return nil, 'Wrong number of args calling Redis command from script'
  end
  if command.barred then return nil, 'This Redis command is not allowed from script' end
  if command.varies and not rules[name] then
    return nil, "unsupported command '" .. string.upper(name) .. "' in a script: its reply would differ between replicas"
  end
  if command.writes and readOnly then return nil, 'Write commands are not allowed from read-only scripts.' end
  return name, command
end

local function guardedCall(...)
  local args = { ... }
  step(STEPS_PER_CALL)
  for i = 1, select('#', ...) do
    if type(args[i]) == 'number' then
      args[i] = string.format('%.17g', args[i])
    elseif type(args[i]) ~= 'string' then
      return { err = 'ERR Lua redis lib command arguments must be strings or integers' }
    end
  end
  local name, command = admit(args)
  if not name then return { err = 'ERR ' .. command } end
  local refusal = room and chargeBefore(name, command, args)
  if refusal then return { err = refusal } end
  -- Only some replicas ask for this, so it must not be able to fail.
  if command.writes and reportWrites and name ~= 'xreadgroup' then effects[#effects + 1] = append({ 'wrote' }, args, 2) end
  local rule, reply = rules[name] or command.unordered and sortedReply, nil
  if rule then reply = runRule(name, rule, args) else reply = redis.pcall(...) end
  if room then chargeAfter(command, args, reply) end
  if type(reply) == 'table' then steps = steps - #reply end
  return reply
end

local function refused(name)
  return function() fail("ERR a script cannot use '" .. name .. "': it could make replicas differ") end
end

-- Returns the metatable of a library's stand-in. Each run gets a fresh table, so none can leave anything for the next.
local function library(real, changes)
  return {
    __index = setmetatable(changes, { __index = real }), __metatable = false,
    __newindex = function() error('Attempt to modify a readonly table', 2) end,
  }
end

local REDIS = library(redis, {
  pcall = guardedCall,
  call = function(...)
    local reply = guardedCall(...)
    if type(reply) == 'table' and reply.err then error(reply) end
    return reply
  end,
  setresp = function(...)
    redis.setresp(...)
    protocol = floor(tonumber((...)))
  end,
  replicate_commands = function() return true end,
  breakpoint = function() return false end,
  debug = function() end,
  acl_check_cmd = refused('redis.acl_check_cmd'),
})

-- Its other functions change settings that outlast the script.
local CJSON = library(function(_, name) return refused('cjson.' .. tostring(name)) end, {
  null = cjson.null, decode = cjson.decode, encode = function(...) return cjson.encode(tidyAll(...)) end,
})

local CMSGPACK = library(cmsgpack, { pack = function(...) return cmsgpack.pack(tidyAll(...)) end })
local TABLE = library(table, { foreach = refused('table.foreach') })
local GLOBALS = library(refused('_G'), {})

local function withoutAddress(value)
  local text = tostring(value)
  return type(value) == 'string' and text or (string.gsub(text, '^(%l+): 0x%x+$', '%1: 0x0'))
end

local function setStrongMetatable(t, metatable)
  if type(metatable) == 'table' and rawget(metatable, '__mode') then refused('__mode')() end
  return setmetatable(t, metatable)
end

local function passLine(number)
  line = number
  step(1)
end

local REFUSED_NAMES = { 'loadstring', 'load', 'getfenv', 'setfenv', 'collectgarbage', 'gcinfo', 'newproxy' }
local REFUSALS = {}
for i, name in ipairs(REFUSED_NAMES) do REFUSALS[i] = refused(name) end

-- The script stays on its own lines. Go has put calls of scarhw_step into it.
local PROLOGUE = 'local KEYS, ARGV, scarhw_step, redis, cjson, cmsgpack, table, _G, pairs, next, tostring, setmetatable, ' ..
    table.concat(REFUSED_NAMES, ', ') .. ' = ...; return (function(...) '

local function start(chunk, keys, argv)
  return tidy(chunk(keys, argv, passLine, setmetatable({}, REDIS), setmetatable({}, CJSON), setmetatable({}, CMSGPACK),
    setmetatable({}, TABLE), setmetatable({}, GLOBALS), sortedPairs, sortedNext, withoutAddress, setStrongMetatable,
    unpack(REFUSALS)), 1)
end

-- Words a failure as Redis does. A tail call leaves no frame, and then the last line passed is the one.
local function explain(failure, sha)
  local text = type(failure) == 'table' and rawget(failure, 'err') or nil
  if type(text) ~= 'string' then text = 'ERR ' .. withoutAddress(failure) end
  local at
  for depth = 3, 20 do
    at = at or string.match(select(2, pcall(error, '', depth)), '^user_script:(%d+):')
  end
  return { err = text .. ' script: ' .. sha .. ', on @user_script:' .. (at or line) .. '.' }
end

function entry.script(keys, args)
  begin(args)
  local sha, argv = args[7], append({}, args, 10)
  readOnly, reportWrites, protocol, line, walks = args[5] == '1', args[6] == '1', 2, 0, {}
  openAccount(tonumber(args[8]), args[9] == '1')
  local chunk = compiled[sha]
  local ok, reply = xpcall(function() return start(chunk, keys, argv) end, function(failure) return explain(failure, sha) end)
  if not ok and type(reply) ~= 'table' then reply = { err = 'ERR ' .. tostring(reply) } end
  walks = nil
  if room then report('cost', grown, work + (STEP_LIMIT - steps) * STEP_WORK) end
  return { effects, reply }
end

function entry.load(_, args)
  local sha, source, counted = args[1], args[2], args[3]
  local chunk, mistake = loadstring(source, '@user_script')
  if chunk then chunk, mistake = loadstring(PROLOGUE .. counted .. '\nend)()', '@user_script') end
  if not chunk then return { err = 'ERR Error compiling script (new function): ' .. mistake } end
  compiled[sha] = chunk
  return 0
end

function entry.forget()
  compiled = {}
  return 0
end

function entry.cluster() return CLUSTER end

return entry

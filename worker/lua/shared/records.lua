-- The files of this folder precede every script. A script is one atomic change, and safe to repeat after a lost reply.
local P = 'squarely:'

-- Redis does not undo a script that stops halfway, so a missing right must stop it before its first write.
local COMMANDS = [[EXISTS EXPIRE GET GETRANGE HDEL HEXISTS HGET HGETALL HINCRBY HINCRBYFLOAT HLEN HMGET HSET HSETNX HSTRLEN
  INCR LLEN LPUSH PERSIST PEXPIRE RENAME RPOP SADD SCARD SET SISMEMBER SMEMBERS SRANDMEMBER SREM STRLEN TYPE UNLINK
  ZADD ZCARD ZCOUNT ZRANGE ZRANGEBYSCORE ZREM ZREMRANGEBYSCORE ZSCORE]]
local ARGUMENTS = {EXPIRE = 2, GETRANGE = 3, HDEL = 2, HSTRLEN = 2,
  HEXISTS = 2, HGET = 2, HINCRBY = 3, HINCRBYFLOAT = 3, HMGET = 2, HSET = 3,
  HSETNX = 3, LPUSH = 2, PEXPIRE = 2, RENAME = 2, SADD = 2, SET = 2, SISMEMBER = 2, SREM = 2, ZADD = 3, ZCOUNT = 3,
  ZRANGE = 3, ZRANGEBYSCORE = 3, ZREM = 2, ZREMRANGEBYSCORE = 3, ZSCORE = 2}
for command in string.gmatch(COMMANDS, '%u+') do
  if not redis.acl_check_cmd(command, unpack({P .. '?', P .. '?', P .. '?'}, 1, ARGUMENTS[command] or 1)) then
    return redis.error_reply('NOPERM the user of the store needs the command ' .. command .. ' on the keys ' .. P .. '*')
  end
end

local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local args = cjson.decode(ARGV[1])

local function job_key(id) return P .. 'job:' .. id end

local function job_keys(job)
  local key = job_key(job.id)
  return {key, key .. ':request', key .. ':result', key .. ':events', key .. ':iterate', key .. ':start',
          key .. ':best', key .. ':checkpoint', job.memo}
end

local function fields_of(key)
  local flat = redis.call('HGETALL', key)
  if #flat == 0 then return nil end
  local record = {}
  for k = 1, #flat, 2 do record[flat[k]] = flat[k + 1] end
  return record
end

local function load(id) return fields_of(job_key(id)) end

local function owned(id, token)
  local job = load(id)
  if job and job.state == 'running' and job.token == token then return job end
end

local function is_live(job) return job.state == 'queued' or job.state == 'running' end

-- `staged` is the receipt of content that came in pieces, or nil for content that came with the script.
local function is_whole(staged) return not staged or redis.call('HLEN', staged.key) == staged.count end

local function discard(staged) return staged and redis.call('UNLINK', staged.key) or 0 end

local function put(key, content, staged)
  redis.call('UNLINK', key)
  if not staged then return redis.call('SET', key, content) end
  redis.call('RENAME', staged.key, key)
  redis.call('PERSIST', key)
end

local function emit(job, kind, data)
  local number = redis.call('HINCRBY', job_key(job.id), 'events', 1)
  redis.call('ZADD', job_key(job.id) .. ':events', number, number .. '\n' .. kind .. '\n' .. data)
end

-- This only spares the API some polling, so it may fail.
local function announce(job)
  if redis.acl_check_cmd('PUBLISH', P .. 'changes', '') then redis.pcall('PUBLISH', P .. 'changes', job.id) end
end

local function count(name, amount, owner)
  redis.call('HINCRBYFLOAT', P .. 'metrics', name, amount or 1)
  if owner then redis.call('HINCRBYFLOAT', P .. 'metrics', 'by:' .. owner .. ':' .. name, amount) end
end

local function observe(name, seconds, owner)
  local bucket = math.max(-8, math.min(17, math.ceil(math.log(math.max(seconds, 1e-9)) / math.log(2))))
  count(name .. ':' .. string.format('%d', bucket))
  count(name .. ':sum', math.max(seconds, 0), owner)
end

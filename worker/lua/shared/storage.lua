-- What each owner's jobs take up in the store. A job is measured when it arrives and when it ends.
local RECORD_BYTES, EVENT_BYTES = 1500, 400

local function size_of(key)
  local kind, bytes, index = redis.call('TYPE', key).ok, 0, 0
  if kind == 'string' then return redis.call('STRLEN', key) end
  while kind == 'hash' and redis.call('HEXISTS', key, index) == 1 do
    bytes, index = bytes + redis.call('HSTRLEN', key, index), index + 1
  end
  return bytes
end

local function stored_by(owner) return tonumber(redis.call('HGET', P .. 'stored', owner) or 0) end

local function charge(id, owner, bytes)
  local before = tonumber(redis.call('HGET', P .. 'stored:jobs', id) or 0)
  if bytes == before then return end
  redis.call('HINCRBY', P .. 'stored', owner, bytes - before)
  if bytes > 0 then redis.call('HSET', P .. 'stored:jobs', id, bytes) else redis.call('HDEL', P .. 'stored:jobs', id) end
end

local function measure(job)
  local key = job_key(job.id)
  local bytes = RECORD_BYTES + EVENT_BYTES * redis.call('ZCARD', key .. ':events')
  for _, part in ipairs({':request', ':result', ':iterate', ':start'}) do bytes = bytes + size_of(key .. part) end
  charge(job.id, job.owner, bytes)
end

-- A longer retention, in seconds, is for ever.
local CENTURY = 3.2e9

-- The keys expire by themselves. `reap` then takes the record out of its listing, and frees its bytes.
local function retire(record, keys, listing)
  if tonumber(record.retention or CENTURY) >= CENTURY then return end
  for _, name in ipairs(keys) do redis.call('PEXPIRE', name, math.ceil(1000 * record.retention)) end
  redis.call('ZADD', P .. 'expiry', now + record.retention, record.id .. ' ' .. record.owner .. ' ' .. listing)
end

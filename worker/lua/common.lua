-- Shared by every script. Each script is one atomic change, and is safe to repeat after a lost reply.
local P = 'squarely:'
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local args = cjson.decode(ARGV[1])

local function job_key(id) return P .. 'job:' .. id end

local function job_keys(job)
  local key = job_key(job.id)
  return {key, key .. ':request', key .. ':result', key .. ':events', key .. ':iterate', key .. ':start', job.memo}
end

local function load(id)
  local flat = redis.call('HGETALL', job_key(id))
  if #flat == 0 then return nil end
  local job = {}
  for k = 1, #flat, 2 do job[flat[k]] = flat[k + 1] end
  return job
end

local function owned(id, token)
  local job = load(id)
  if job and job.state == 'running' and job.token == token then return job end
end

local function is_live(job) return job.state == 'queued' or job.state == 'running' end

local function emit(job, kind, data)
  local number = redis.call('HINCRBY', job_key(job.id), 'events', 1)
  redis.call('ZADD', job_key(job.id) .. ':events', number, number .. '\n' .. kind .. '\n' .. data)
end

local function announce(job) redis.call('PUBLISH', P .. 'changes', job.id) end

local function set_state(job, state)
  local listing = P .. 'list:' .. job.owner .. ':'
  if job.state then redis.call('ZREM', listing .. job.state, job.id) end
  redis.call('ZADD', listing .. state, job.sequence, job.id)
  redis.call('HSET', job_key(job.id), 'state', state)
  job.state = state
  emit(job, 'state', cjson.encode({id = job.id, state = state, attempts = tonumber(job.attempts), error = job.error}))
  announce(job)
end

-- Celery's message is pushed in the same step as the record changes, so neither can exist without the other.
local function dispatch(job)
  redis.call('ZREM', P .. 'parked', job.id)
  redis.call('ZADD', P .. 'dispatched:' .. job.queue, now, job.id)
  redis.call('LPUSH', job.queue, job.message)
end

-- A parked job is long, and waits for a worker to have a long slot free.
local function park(job) redis.call('ZADD', P .. 'parked', job.sequence, job.id) end

local function unpark(count)
  for _, id in ipairs(count > 0 and redis.call('ZRANGE', P .. 'parked', 0, count - 1) or {}) do
    local job = load(id)
    if job then dispatch(job) else redis.call('ZREM', P .. 'parked', id) end
  end
end

local function take_long_slot(job, worker, slots)
  local key = P .. 'worker:' .. worker .. ':long'
  if redis.call('SISMEMBER', key, job.id) == 1 then return true end
  return redis.call('SCARD', key) < slots and redis.call('SADD', key, job.id) == 1
end

-- Takes a job out of every queue, lease and slot.
local function release(job)
  redis.call('ZREM', P .. 'dispatched:' .. job.queue, job.id)
  redis.call('ZREM', P .. 'parked', job.id)
  redis.call('SREM', P .. 'queued', job.id)
  if job.state == 'running' then
    redis.call('ZREM', P .. 'leases', job.id)
    redis.call('SREM', P .. 'worker:' .. job.worker .. ':jobs', job.id)
    unpark(redis.call('SREM', P .. 'worker:' .. job.worker .. ':long', job.id))
  end
end

local function enqueue(job)
  redis.call('SADD', P .. 'queued', job.id)
  set_state(job, 'queued')
end

local function count(name, amount) redis.call('HINCRBYFLOAT', P .. 'metrics', name, amount or 1) end

local function observe(name, seconds)
  local bucket = math.max(-8, math.min(17, math.ceil(math.log(math.max(seconds, 1e-9)) / math.log(2))))
  count(name .. ':' .. string.format('%d', bucket))
  count(name .. ':sum', math.max(seconds, 0))
end

local function finish(job, state, result, summary)
  local key = job_key(job.id)
  release(job)
  job.error = summary.error
  redis.call('HSET', key, 'finished', now, 'status', summary.status)
  if summary.error then redis.call('HSET', key, 'error', summary.error) end
  if summary.objective then redis.call('HSET', key, 'objective', summary.objective) end
  redis.call('SET', key .. ':result', result)
  redis.call('DEL', key .. ':start')
  set_state(job, state)
  emit(job, 'result', '')
  count('outcome:' .. state .. ':' .. summary.status)
  if job.started then observe('solve', now - job.started) end
  for _, name in ipairs(job_keys(job)) do redis.call('PEXPIRE', name, math.ceil(1000 * job.retention)) end
  redis.call('ZADD', P .. 'expiry', now + job.retention, job.id .. ' ' .. job.owner .. ' ' .. state)
end

-- Ends a job whose solve gave no result.
local function abandon(job, state, stop_reason, message)
  local result = cjson.encode({status = 'undecided', stop_reason = stop_reason, message = message})
  finish(job, state, result, {status = 'undecided', error = state == 'failed' and message or nil})
end

local function cancel_now(job) abandon(job, 'cancelled', 'cancelled', 'Undecided: the job was cancelled.') end

-- The attempt is over and its token is void. `loss` is why, unless the job was given up on purpose.
local function requeue(job, loss, max_attempts)
  if job.cancelled then return cancel_now(job) end
  if loss and tonumber(job.attempts) >= max_attempts then
    return abandon(job, 'failed', 'stalled', 'The job failed after ' .. job.attempts .. ' attempts: ' .. loss .. '.')
  end
  release(job)
  if loss then count('lost') else job.attempts = redis.call('HINCRBY', job_key(job.id), 'attempts', -1) end
  enqueue(job)
  dispatch(job)
end

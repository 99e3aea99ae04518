-- A queued job is in one of three places: dispatched to Celery, held behind its owner's other jobs, or parked.

-- An owner has at most this many jobs in each of Celery's queues, so nobody waits behind another's backlog.
local WINDOW = 8

-- Celery's message is pushed in the same step as the record changes, so neither can exist without the other.
local function dispatch(job)
  redis.call('ZREM', P .. 'parked', job.id)
  redis.call('ZADD', P .. 'dispatched:' .. job.queue, now, job.id)
  redis.call('LPUSH', job.queue, job.message)
end

local function line_of(job) return P .. 'line:' .. job.owner .. ':' .. job.queue end

local function advance_line(line)
  while redis.call('SCARD', line .. ':sent') < WINDOW do
    local id = redis.call('ZRANGE', line .. ':held', 0, 0)[1]
    if not id then return end
    redis.call('ZREM', line .. ':held', id)
    local job = load(id)
    if job then
      redis.call('SADD', line .. ':sent', id)
      dispatch(job)
    end
  end
end

local function join_line(job)
  redis.call('ZADD', line_of(job) .. ':held', job.sequence, job.id)
  advance_line(line_of(job))
end

local function leave_line(job)
  local line = line_of(job)
  redis.call('ZREM', line .. ':held', job.id)
  if redis.call('SREM', line .. ':sent', job.id) == 1 then advance_line(line) end
end

-- A parked job is long, and waits for a worker to have a long slot free. Owners take turns: a job's turn follows its
-- owner's last, or the one that is being served if that is later.
local function park(job)
  if not job.turn then
    local turns = redis.call('HMGET', P .. 'turns', 'served', job.owner)
    job.turn = math.max(tonumber(turns[1] or 0), tonumber(turns[2] or 0)) + 1
    redis.call('HSET', P .. 'turns', job.owner, job.turn)
    redis.call('HSET', job_key(job.id), 'turn', job.turn)
  end
  redis.call('ZADD', P .. 'parked', job.turn, job.id)
end

local function unpark(count)
  for _, id in ipairs(count > 0 and redis.call('ZRANGE', P .. 'parked', 0, count - 1) or {}) do
    local job = load(id)
    if job and job.turn then redis.call('HSET', P .. 'turns', 'served', job.turn) end
    if job then dispatch(job) else redis.call('ZREM', P .. 'parked', id) end
  end
end

local function is_in_a_queue(job)
  return redis.call('ZSCORE', P .. 'dispatched:' .. job.queue, job.id) or redis.call('ZSCORE', P .. 'parked', job.id)
    or redis.call('ZSCORE', line_of(job) .. ':held', job.id)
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
  leave_line(job)
  if job.state == 'running' then
    redis.call('ZREM', P .. 'leases', job.id)
    redis.call('SREM', P .. 'worker:' .. job.worker .. ':jobs', job.id)
    unpark(redis.call('SREM', P .. 'worker:' .. job.worker .. ':long', job.id))
  end
end

-- A loan is a job's subtrees, for another process to search. It is claimed and leased as a job is, but never waits and
-- is never tried again: whoever lent it searches them after all.
local function drop(loan)
  release(loan)
  redis.call('UNLINK', unpack(job_keys(loan)))
end

local function free_slots(worker)
  return tonumber(redis.call('GET', P .. 'worker:' .. worker .. ':slots') or 0) - redis.call('SCARD', P .. 'worker:' .. worker .. ':jobs')
end

-- How many more loans would find a process that has nothing else to do.
local function idle_slots(queue, silence)
  if redis.call('SCARD', P .. 'queued') > 0 then return 0 end
  local idle = -redis.call('ZCARD', P .. 'dispatched:' .. queue)
  for _, worker in ipairs(redis.call('ZRANGEBYSCORE', P .. 'workers', now - silence, '+inf')) do
    idle = idle + math.max(0, free_slots(worker))
  end
  return idle
end

local function enqueue(job)
  redis.call('SADD', P .. 'queued', job.id)
  set_state(job, 'queued')
end

-- Workers call several times a second. A longer gap means that the store was away or that its clock was stepped, and
-- then no time in the store can be trusted: each worker gets a moment to renew its leases.
local LONGEST_GAP, RESPITE = 2, 3
local function allow_for_gaps(queues)
  local last = tonumber(redis.call('GET', P .. 'clock') or 0)
  redis.call('SET', P .. 'clock', now)
  if now >= last and now - last < LONGEST_GAP then return end
  for _, id in ipairs(redis.call('ZRANGE', P .. 'leases', 0, -1)) do
    redis.call('ZADD', P .. 'leases', now + RESPITE, id)
  end
  redis.call('ZREMRANGEBYSCORE', P .. 'workers', now, '+inf')
  for _, queue in ipairs(queues) do
    local waiting = P .. 'dispatched:' .. queue
    if now < last then redis.call('UNLINK', waiting .. ':reached') end
    for _, id in ipairs(redis.call('ZRANGEBYSCORE', waiting, now, '+inf')) do redis.call('ZADD', waiting, now, id) end
  end
end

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

-- Among its owner's jobs, the lowest goes first: by priority, then a single job before a batch's, then by age.
local function place_of(job) return job.sequence + (job.batch and 2 ^ 40 or 0) - (job.priority or 0) * 2 ^ 41 end

local function parked_of(job) return P .. 'line:' .. job.owner .. ':parked' end

local function join_line(job)
  redis.call('ZADD', line_of(job) .. ':held', place_of(job), job.id)
  advance_line(line_of(job))
end

local function leave_line(job)
  local line = line_of(job)
  redis.call('ZREM', line .. ':held', job.id)
  if redis.call('SREM', line .. ':sent', job.id) == 1 then advance_line(line) end
end

-- Whether a job of a higher priority has joined the line since this one was dispatched from it.
local function is_outranked(job)
  local line = line_of(job)
  if redis.call('SISMEMBER', line .. ':sent', job.id) == 0 then return false end
  local others = redis.call('SMEMBERS', line .. ':sent')
  others[#others + 1] = redis.call('ZRANGE', line .. ':held', 0, 0)[1]
  for _, id in ipairs(others) do
    if tonumber(redis.call('HGET', job_key(id), 'priority') or 0) > tonumber(job.priority or 0) then return true end
  end
  return false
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
  redis.call('ZADD', parked_of(job), place_of(job), job.id)
end

-- A turn is its owner's, who spends it on the job that is placed first. The two jobs swap their turns.
local function first_in_place(job)
  local id = redis.call('ZRANGE', parked_of(job), 0, 0)[1]
  local first = id and id ~= job.id and redis.call('ZSCORE', P .. 'parked', id) and load(id)
  if not (first and first.turn and job.turn) then return job end
  first.turn, job.turn = job.turn, first.turn
  for _, one in ipairs({first, job}) do redis.call('HSET', job_key(one.id), 'turn', one.turn) end
  redis.call('ZADD', P .. 'parked', job.turn, job.id)
  return first
end

local function unpark(count)
  for _ = 1, count do
    local id = redis.call('ZRANGE', P .. 'parked', 0, 0)[1]
    if not id then return end
    local job = load(id)
    if job then
      job = first_in_place(job)
      if job.turn then redis.call('HSET', P .. 'turns', 'served', job.turn) end
      redis.call('ZREM', parked_of(job), job.id)
      dispatch(job)
    else
      redis.call('ZREM', P .. 'parked', id)
    end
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
  redis.call('ZREM', parked_of(job), job.id)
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

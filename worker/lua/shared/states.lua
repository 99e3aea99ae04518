-- A change of state shows in the job's listings, in its stream, and in its batch's counts.

local function batch_keys(batch) return {P .. 'batch:' .. batch.id, P .. 'batch:' .. batch.id .. ':jobs', batch.memo} end

local function load_batch(id) return fields_of(P .. 'batch:' .. id) end

-- The job leaves its present state for this one, or with none its batch.
local function tally(job, state)
  local batch = job.batch and load_batch(job.batch)
  if not batch then return end
  local key = batch_keys(batch)[1]
  if job.state then batch[job.state] = redis.call('HINCRBY', key, job.state, -1) end
  if state then batch[state] = redis.call('HINCRBY', key, state, 1) end
  if batch.ended or batch.queued + batch.running > 0 then return end
  redis.call('HSET', key, 'ended', now)
  retire(batch, batch_keys(batch), 'batches')
  announce(batch)
end

local function set_state(job, state)
  -- A loan is in no listing, and nobody follows its events.
  if job.parent then
    job.state = state
    return redis.call('HSET', job_key(job.id), 'state', state)
  end
  local listing = P .. 'list:' .. job.owner .. ':'
  if job.state then redis.call('ZREM', listing .. job.state, job.id) end
  redis.call('ZADD', listing .. state, job.sequence, job.id)
  redis.call('HSET', job_key(job.id), 'state', state)
  tally(job, state)
  job.state = state
  emit(job, 'state', cjson.encode({id = job.id, state = state, attempts = tonumber(job.attempts), error = job.error}))
  announce(job)
end

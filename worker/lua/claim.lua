-- Returns the fields of worker.runner.Claim, or nothing if the job is not this process's to run.

-- A busy worker passes a loan on, and a job lets others go first, at most this often.
local MOST_PASSES = 20

-- With no id, this takes the next message in Celery's place, unless a large job waits for that.
local function next_small_job()
  for _, id in ipairs(redis.call('SMEMBERS', P .. 'worker:' .. args.worker .. ':jobs')) do
    if redis.call('HGET', job_key(id), 'token') == args.token then return id end
  end
  local small, large = unpack(args.queues)
  if redis.call('LLEN', large) > 0 then return nil end
  local message = redis.call('RPOP', small)
  return message and cjson.decode(message).headers.id
end

args.id = args.id or next_small_job()
if not args.id then return nil end
local job, key = load(args.id), job_key(args.id)
if not job then return nil end
if not owned(args.id, args.token) then
  if job.state ~= 'queued' then return nil end
  local waiting = P .. 'dispatched:' .. job.queue
  local sent = redis.call('ZSCORE', waiting, job.id)
  if not sent then return nil end
  if redis.call('EXISTS', P .. 'worker:' .. args.worker .. ':draining') == 1 then return dispatch(job) end
  if job.parent and free_slots(args.worker) < 1 then
    if redis.call('HINCRBY', key, 'passes', 1) > MOST_PASSES then drop(job) else dispatch(job) end
    return nil
  end
  redis.call('ZREM', waiting, job.id)
  redis.call('SET', waiting .. ':reached', sent)
  if is_outranked(job) and redis.call('HINCRBY', key, 'passes', 1) <= MOST_PASSES then
    redis.call('SREM', line_of(job) .. ':sent', job.id)
    return join_line(job)
  end
  leave_line(job)
  -- Results are never dropped, so a key that is over its quota can only be kept from making more.
  if job.quota and not job.started and stored_by(job.owner) > tonumber(job.quota) then
    local reason = "The job was not started: this key's jobs are past the limit max_key_storage_bytes = " .. job.quota
    return abandon(job, 'failed', 'stalled', reason .. '. Delete some, and submit it again.')
  end
  if job.long and not take_long_slot(job, args.worker, args.long_slots) then return park(job) end
  if not (job.started or job.parent) then
    observe('wait', now - job.created, job.owner)
    redis.call('HSET', key, 'started', now)
  end
  job.attempts = redis.call('HINCRBY', key, 'attempts', 1)
  redis.call('HSET', key, 'token', args.token, 'worker', args.worker, 'pid', args.pid, 'claimed', now,
             'used', job.elapsed or 0, 'phase', 'parse')
  redis.call('SREM', P .. 'queued', job.id)
  redis.call('ZADD', P .. 'leases', now + args.lease, job.id)
  redis.call('SADD', P .. 'worker:' .. args.worker .. ':jobs', job.id)
  set_state(job, 'running')
end
local start = key .. (redis.call('EXISTS', key .. ':iterate') == 1 and ':iterate' or ':start')
local is_short = redis.call('TYPE', key .. ':request').ok == 'string' and size_of(key .. ':request') <= (args.size or 0)
return {is_short and redis.call('GET', key .. ':request') or '', redis.call('EXISTS', start) == 1 and start or '',
        job.iteration or '0', job.elapsed or '0', tostring(job.attempts), job.key_name or '',
        redis.call('EXISTS', key .. ':checkpoint'), redis.call('HGET', key .. ':best', 'unended') or '', job.parent or '', job.id}

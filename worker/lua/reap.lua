-- Repairs what crashes leave behind. Returns the jobs whose leases had run out.
allow_for_gaps(args.queues)
local lapsed = redis.call('ZRANGEBYSCORE', P .. 'leases', '-inf', now, 'LIMIT', 0, 100)
for _, id in ipairs(lapsed) do
  local job = load(id)
  redis.call('ZREM', P .. 'leases', id)
  if job and job.state == 'running' then requeue(job, 'its worker died or stopped answering', args.max_attempts) end
end

-- A message is lost if its worker dies before claiming the job. It is then missing from an empty queue, or older
-- than one that has been claimed since.
for _, queue in ipairs(args.queues) do
  local waiting = P .. 'dispatched:' .. queue
  local reached = redis.call('LLEN', queue) == 0 and now or tonumber(redis.call('GET', waiting .. ':reached') or 0)
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', waiting, '-inf', reached - args.patience, 'LIMIT', 0, 100)) do
    local job = load(id)
    if job and job.state == 'queued' then dispatch(job) else redis.call('ZREM', waiting, id) end
  end
end

-- Format 1 could leave a job queued and in no queue.
for _, id in ipairs(redis.call('SRANDMEMBER', P .. 'queued', 20)) do
  local job = load(id)
  if job and job.state == 'queued' and not is_in_a_queue(job) then join_line(job) end
end

-- A job's own keys expire by themselves; the listings have to be told.
for _, entry in ipairs(redis.call('ZRANGEBYSCORE', P .. 'expiry', '-inf', now, 'LIMIT', 0, 1000)) do
  local id, owner, state = string.match(entry, '(%S+) (%S+) (%S+)')
  redis.call('ZREM', P .. 'list:' .. owner .. ':', id)
  redis.call('ZREM', P .. 'list:' .. owner .. ':' .. state, id)
  charge(id, owner, 0)
  redis.call('ZREM', P .. 'expiry', entry)
end
return lapsed

-- Renews the leases in `alive` (id -> token), and returns this worker's attempts.
local worker = P .. 'worker:' .. args.worker
redis.call('ZREMRANGEBYSCORE', P .. 'workers', '-inf', now - 3600)
allow_for_gaps(args.queues)
for id, token in pairs(args.alive) do
  if owned(id, token) then redis.call('ZADD', P .. 'leases', now + args.lease, id) end
end
if args.draining then
  redis.call('SET', worker .. ':draining', 1, 'EX', 600)
  redis.call('ZREM', P .. 'workers', args.worker)
else
  redis.call('ZADD', P .. 'workers', now, args.worker)
  redis.call('SET', worker .. ':slots', args.long_slots, 'EX', 600)
  unpark(args.long_slots - redis.call('SCARD', worker .. ':long'))
end
local attempts = {}
for _, id in ipairs(redis.call('SMEMBERS', worker .. ':jobs')) do
  local job = load(id)
  if job then
    attempts[#attempts + 1] = cjson.encode({
      id = id, token = job.token, pid = tonumber(job.pid), age = now - job.claimed, used = tonumber(job.used),
      time_limit = tonumber(job.time_limit), is_cancelled = job.cancelled ~= nil, phase = job.phase})
  else
    redis.call('SREM', worker .. ':jobs', id)
  end
end
return attempts

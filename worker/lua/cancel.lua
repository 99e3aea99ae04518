-- A running job is only flagged, so that its solve can stop with the best iterate. Returns whether the job exists.
local job = load(args.id)
if not job or job.owner ~= args.owner then return 0 end
if job.state == 'queued' then
  cancel_now(job)
elseif job.state == 'running' then
  redis.call('HSETNX', job_key(job.id), 'cancelled', now)
end
return 1

-- A running job is only flagged, so that its solve can stop with the best iterate. Returns how many of `ids` exist.
local found = 0
for _, id in ipairs(args.ids) do
  local job = load(id)
  if job and job.owner == args.owner then
    found = found + 1
    if job.state == 'queued' then cancel_now(job) end
    if job.state == 'running' then redis.call('HSETNX', job_key(id), 'cancelled', now) end
  end
end
return found

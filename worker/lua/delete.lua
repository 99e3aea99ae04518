-- A running solve finds its record gone at its next report, and stops. Returns how many of `ids` existed.
local found = 0
for _, id in ipairs(args.ids) do
  local job = load(id)
  if job and job.owner == args.owner then
    found = found + 1
    release(job)
    redis.call('ZREM', P .. 'list:' .. job.owner .. ':', id)
    redis.call('ZREM', P .. 'list:' .. job.owner .. ':' .. job.state, id)
    redis.call('UNLINK', unpack(job_keys(job)))
    charge(id, job.owner, 0)
    tally(job, nil)
    announce(job)
  end
end
return found

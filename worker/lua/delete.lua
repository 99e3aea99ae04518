-- A running solve finds its record gone at its next report, and stops. Returns whether the job existed.
local job = load(args.id)
if not job or job.owner ~= args.owner then return 0 end
release(job)
redis.call('ZREM', P .. 'list:' .. job.owner .. ':', job.id)
redis.call('ZREM', P .. 'list:' .. job.owner .. ':' .. job.state, job.id)
redis.call('UNLINK', unpack(job_keys(job)))
announce(job)
return 1

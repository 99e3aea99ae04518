-- Returns a job's record. A plain read would also be answered by a demoted primary, from stale data.
return redis.call('HGETALL', job_key(args.id))

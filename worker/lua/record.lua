-- Returns the record of a job or a batch. A plain read would also be answered by a demoted primary, from stale data.
return redis.call('HGETALL', args.key)

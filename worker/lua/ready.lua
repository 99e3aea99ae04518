-- Returns how many workers answer. The write fails wherever a submission's would.
redis.call('SET', P .. 'probe', 1)
return redis.call('ZCOUNT', P .. 'workers', now - args.silence, '+inf')

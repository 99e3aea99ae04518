-- Adds one piece (ARGV[2]) to staged content.
redis.call('HSET', args.key, args.index, ARGV[2])
redis.call('EXPIRE', args.key, args.seconds)

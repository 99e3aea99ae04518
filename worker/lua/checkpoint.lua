-- Saves what a search needs to go on after a restart: ARGV[2], or staged.
if not (owned(args.id, args.token) and is_whole(args.staged)) then return discard(args.staged) end
put(job_key(args.id) .. ':checkpoint', ARGV[2], args.staged)
redis.call('HSET', job_key(args.id), 'elapsed', args.elapsed)

-- Saves the best result so far. Its first piece says why the job ended, so there is one for each possible reason;
-- the rest is ARGV[2], or staged.
local job, key = owned(args.id, args.token), job_key(args.id) .. ':best'
if not job or not is_whole(args.staged) then return discard(args.staged) end
if args.rank < best_rank(job) then return discard(args.staged) end
redis.call('UNLINK', key)
if args.staged then put(key, '', args.staged) else redis.call('HSET', key, 1, ARGV[2]) end
for reason, opening in pairs(args.openings) do redis.call('HSET', key, reason, opening) end
redis.call('HSET', key, 'status', args.status, 'rank', args.rank, 'figures', args.figures)
if args.objective then redis.call('HSET', key, 'objective', args.objective) end
return 1

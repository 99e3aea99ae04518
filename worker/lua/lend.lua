-- Queues a loan (ARGV[2], or staged) of the job's, if a process is idle. Without a `loan`, it only says whether one is.
local is_wanted = owned(args.id, args.token) and idle_slots(args.queue, args.silence) > 0
if not args.loan then return is_wanted and 1 or 0 end
if load(args.loan) then return 1 end
if not (is_wanted and is_whole(args.staged)) then return 0 * discard(args.staged) end
local key = job_key(args.loan)
put(key .. ':request', ARGV[2], args.staged)
redis.call('HSET', key, 'format', args.format, 'id', args.loan, 'parent', args.id, 'parent_token', args.token,
           'owner', 'loans:', 'state', 'queued', 'attempts', 0, 'queue', args.queue, 'message', args.message)
dispatch(load(args.loan))
return 1

-- Returns the outcome, followed by the job's record if there is one. The request is ARGV[2], or staged.
local function answer(outcome, id)
  discard(args.staged_request)
  discard(args.staged_start)
  return {outcome, unpack(id and redis.call('HGETALL', job_key(id)) or {})}
end

args.memo = memo_key()
local earlier = args.memo and redis.call('GET', args.memo)
earlier = earlier and load(earlier)
if load(args.id) then return answer('created', args.id) end
if earlier then return answer(earlier.fingerprint == args.fingerprint and 'replayed' or 'conflict', earlier.id) end
local objection = refusal(1, args.bytes or 0) or (args.warm_start and unfit_start(args.warm_start))
if objection then return answer(objection) end
if not is_whole(args.staged_request) then return answer('incomplete') end

if args.memo then redis.call('SET', args.memo, args.id) end
create(args, ARGV[2])
return answer('created', args.id)

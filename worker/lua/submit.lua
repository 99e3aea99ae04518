-- Returns the outcome, followed by the job's record if there is one. ARGV[2] is the request.
local function with_record(outcome, id) return {outcome, unpack(redis.call('HGETALL', job_key(id)))} end

local memo = args.idempotency and P .. 'idempotency:' .. args.owner .. ':' .. args.idempotency
local earlier = memo and redis.call('GET', memo)
earlier = earlier and load(earlier)
if earlier then return with_record(earlier.fingerprint == args.fingerprint and 'replayed' or 'conflict', earlier.id) end
if load(args.id) then return with_record('created', args.id) end
if redis.call('SCARD', P .. 'queued') >= args.max_queue_depth then return {'full'} end

local key = job_key(args.id)
if args.warm_start then
  local source = load(args.warm_start)
  if not source or source.owner ~= args.owner then return {'no_warm_start'} end
  if is_live(source) then return {'live_warm_start'} end
  -- Copied, since the earlier job may expire while this one waits.
  local iterate = redis.call('GET', job_key(source.id) .. ':iterate')
  if iterate then redis.call('SET', key .. ':start', iterate) end
end
redis.call('SET', key .. ':request', ARGV[2])
redis.call('HSET', key, 'created', now, 'attempts', 0, 'sequence', redis.call('INCR', P .. 'sequence'))
for _, name in ipairs({'format', 'id', 'name', 'kind', 'owner', 'fingerprint', 'queue', 'message', 'long', 'retention',
                       'time_limit'}) do
  if args[name] then redis.call('HSET', key, name, args[name]) end
end
if memo then
  redis.call('SET', memo, args.id)
  redis.call('HSET', key, 'memo', memo)
end
local job = load(args.id)
redis.call('ZADD', P .. 'list:' .. job.owner .. ':', job.sequence, job.id)
count('submitted')
enqueue(job)
dispatch(job)
return with_record('created', args.id)

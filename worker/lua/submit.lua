-- Returns the outcome, followed by the job's record if there is one. The request is ARGV[2], or staged.
local function answer(outcome, id)
  discard(args.staged_request)
  discard(args.staged_start)
  return {outcome, unpack(id and redis.call('HGETALL', job_key(id)) or {})}
end

local memo = args.idempotency and P .. 'idempotency:' .. args.owner .. ':' .. args.idempotency
local earlier = memo and redis.call('GET', memo)
earlier = earlier and load(earlier)
if load(args.id) then return answer('created', args.id) end
if earlier then return answer(earlier.fingerprint == args.fingerprint and 'replayed' or 'conflict', earlier.id) end
local room = args.max_queue_depth - redis.call('SCARD', P .. 'queued')
if room <= 0 then return answer('full') end
-- An owner may hold as many places as remain free, so there are always some for the others.
if args.is_shared and redis.call('ZCARD', P .. 'list:' .. args.owner .. ':queued') >= room then return answer('share') end
if args.warm_start then
  local source = load(args.warm_start)
  if not source or source.owner ~= args.owner then return answer('no_warm_start') end
  if is_live(source) then return answer('live_warm_start') end
end
if not is_whole(args.staged_request) then return answer('incomplete') end

local key, sequence = job_key(args.id), redis.call('INCR', P .. 'sequence')
put(key .. ':request', ARGV[2], args.staged_request)
if args.staged_start and is_whole(args.staged_start) then put(key .. ':start', '', args.staged_start) end
redis.call('HSET', key, 'created', now, 'attempts', 0, 'sequence', sequence)
for _, name in ipairs({'format', 'id', 'name', 'kind', 'owner', 'key_name', 'fingerprint', 'queue', 'message', 'long',
                       'retention', 'time_limit'}) do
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
join_line(job)
return answer('created', args.id)

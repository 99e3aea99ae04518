-- Takes all of a batch's jobs or none. Returns the outcome, followed by the batch's id if there is one.
-- Each staged piece is a JSON list of jobs' facts, which hold their requests or the receipts for those.
local jobs = {}
for index = 0, args.staged.count - 1 do
  for _, facts in ipairs(cjson.decode(redis.call('HGET', args.staged.key, index) or '[]')) do jobs[#jobs + 1] = facts end
end

local function answer(outcome, id)
  discard(args.staged)
  for _, facts in ipairs(jobs) do
    discard(facts.staged_request)
    discard(facts.staged_start)
  end
  return {outcome, id}
end

local memo = memo_key()
local earlier = memo and redis.call('GET', memo)
earlier = earlier and load_batch(earlier)
if load_batch(args.id) then return answer('created', args.id) end
if earlier then return answer(earlier.fingerprint == args.fingerprint and 'replayed' or 'conflict', earlier.id) end
if #jobs ~= args.size then return answer('incomplete') end
local objection = refusal(#jobs, args.bytes)
if objection then return answer(objection) end
for place, facts in ipairs(jobs) do
  objection = (facts.warm_start and unfit_start(facts.warm_start)) or (not is_whole(facts.staged_request) and 'incomplete')
  if objection then return answer(objection, tostring(place - 1)) end
end

local key, sequence, ids = P .. 'batch:' .. args.id, redis.call('INCR', P .. 'sequence'), {}
redis.call('HSET', key, 'created', now, 'queued', 0, 'running', 0)
args.memo = memo
for _, name in ipairs({'format', 'id', 'name', 'owner', 'size', 'fingerprint', 'retention', 'memo'}) do
  if args[name] then redis.call('HSET', key, name, args[name]) end
end
if memo then redis.call('SET', memo, args.id) end
redis.call('ZADD', P .. 'list:' .. args.owner .. ':batches', sequence, args.id)
for place, facts in ipairs(jobs) do
  ids[place], facts.batch = facts.id, args.id
  create(facts, facts.request)
end
redis.call('SET', key .. ':jobs', table.concat(ids))
return answer('created', args.id)

-- Records progress rows, the stage, a checkpoint (ARGV[2], or staged) and, with `state`, the result (ARGV[3], or staged).
-- Returns {what to do next, how many jobs the worker runs}.
local MOST_EVENTS = 1000

-- Drops every other event of each kind that repeats, counted from the newest, but none of the first few.
local function thin(key)
  local events, keep = redis.call('ZRANGE', key, 20, -1), {progress = true, stage = true}
  for k = #events, 1, -1 do
    local kind = string.match(events[k], '\n(%a+)\n')
    if keep[kind] == false then redis.call('ZREM', key, events[k]) end
    if keep[kind] ~= nil then keep[kind] = not keep[kind] end
  end
end

local job, key = owned(args.id, args.token), job_key(args.id)
if not job then
  discard(args.staged_iterate)
  discard(args.staged_result)
  return {'lost', 0}
end
if not is_whole(args.staged_result) then return {'incomplete', 0} end
local newest
for _, row in ipairs(args.rows) do
  if row[1] > tonumber(job.iteration or 0) then
    emit(job, 'progress', row[2])
    newest = row
  end
end
if newest then redis.call('HSET', key, 'iteration', newest[1], 'progress', newest[2]) end
local is_new_stage = args.stage and (args.stage ~= job.stage or args.phase ~= job.phase)
if is_new_stage then
  redis.call('HSET', key, 'stage', args.stage, 'phase', args.phase)
  emit(job, 'stage', args.stage)
end
if newest or is_new_stage then
  while redis.call('ZCARD', key .. ':events') > MOST_EVENTS + 4 * job.attempts do
    local before = redis.call('ZCARD', key .. ':events')
    thin(key .. ':events')
    if redis.call('ZCARD', key .. ':events') == before then break end
  end
  announce(job)
end
local has_iterate = (ARGV[2] ~= '' or args.staged_iterate) and is_whole(args.staged_iterate)
if newest or has_iterate then redis.call('HSET', key, 'elapsed', args.elapsed) end
if has_iterate then put(key .. ':iterate', ARGV[2], args.staged_iterate) end

if args.state == 'queued' then
  requeue(job)
elseif args.state then
  put(key .. ':result', ARGV[3], args.staged_result)
  finish(job, args.state, args)
end
if args.state then return {'done', 0} end

local worker = P .. 'worker:' .. job.worker
local running = redis.call('SCARD', worker .. ':jobs')
if job.cancelled then return {'cancel', running} end
if redis.call('EXISTS', worker .. ':draining') == 1 then return {'yield', running} end
if args.long_slots then
  if not job.long then redis.call('HSET', key, 'long', 1) end
  if not take_long_slot(job, job.worker, args.long_slots) then return {'yield', running} end
end
return {'continue', running}

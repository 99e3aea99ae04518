-- Records progress rows, a checkpoint (ARGV[2]) and, with `state`, the result (ARGV[3]).
-- Returns {what to do next, how many jobs the worker runs}.
local MOST_EVENTS = 1000

-- Drops every other progress row, counted from the newest, but none of the first few.
local function thin(key)
  local events, keep = redis.call('ZRANGE', key, 20, -1), true
  for k = #events, 1, -1 do
    if string.find(events[k], '\nprogress\n', 1, true) then
      if not keep then redis.call('ZREM', key, events[k]) end
      keep = not keep
    end
  end
end

local job, key = owned(args.id, args.token), job_key(args.id)
if not job then return {'lost', 0} end
local newest
for _, row in ipairs(args.rows) do
  if row[1] > tonumber(job.iteration or 0) then
    emit(job, 'progress', row[2])
    newest = row
  end
end
if newest then
  redis.call('HSET', key, 'iteration', newest[1], 'progress', newest[2])
  while redis.call('ZCARD', key .. ':events') > MOST_EVENTS + 4 * job.attempts do
    local before = redis.call('ZCARD', key .. ':events')
    thin(key .. ':events')
    if redis.call('ZCARD', key .. ':events') == before then break end
  end
  announce(job)
end
if newest or ARGV[2] ~= '' then redis.call('HSET', key, 'elapsed', args.elapsed) end
if ARGV[2] ~= '' then redis.call('SET', key .. ':iterate', ARGV[2]) end

if args.state == 'queued' then
  requeue(job)
elseif args.state then
  finish(job, args.state, ARGV[3], args)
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

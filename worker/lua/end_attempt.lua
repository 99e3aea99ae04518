-- Ends an attempt from outside its solve: in the final `state`, or by queueing the job again.
local job = owned(args.id, args.token)
if not job then return 0 end
if args.state == 'cancelled' then
  cancel_now(job)
elseif args.state ~= 'queued' then
  abandon(job, args.state, args.stop_reason, args.reason)
else
  requeue(job, args.reason, args.max_attempts)
end
return 1

-- Returns a loan's state, or 'lost'. With `recall` its helper is asked to stop, and with `forget` it is removed.
local loan = load(args.loan)
if not loan then return 'lost' end
if args.forget or (args.recall and loan.state == 'queued') then
  drop(loan)
  return 'lost'
end
if args.recall then redis.call('HSET', job_key(loan.id), 'recalled', 1) end
return loan.state

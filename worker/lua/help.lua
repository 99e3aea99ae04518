-- A helper's news. With `is_done`, it gives the loan back (ARGV[2], or staged). Returns whether it should go on.

-- A job that has not collected its loan by then is gone.
local COLLECTION_SECONDS = 120

local loan, key = owned(args.id, args.token), job_key(args.id)
if loan and not (owned(loan.parent, loan.parent_token) and is_whole(args.staged)) then loan = drop(loan) end
if not loan then return 0 * discard(args.staged) end
if args.is_done then
  put(key .. ':result', ARGV[2], args.staged)
  release(loan)
  set_state(loan, 'finished')
  for _, name in ipairs(job_keys(loan)) do redis.call('EXPIRE', name, COLLECTION_SECONDS) end
  return 0
end
local is_in_the_way = redis.call('SCARD', P .. 'queued') > 0 or free_slots(loan.worker) < 0
local is_draining = redis.call('EXISTS', P .. 'worker:' .. loan.worker .. ':draining') == 1
return (loan.recalled or is_in_the_way or is_draining) and 0 or 1

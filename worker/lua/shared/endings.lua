-- The ways in which an attempt or a job ends.

-- The result is in place by now.
local function finish(job, state, summary)
  local key = job_key(job.id)
  release(job)
  job.error = summary.error
  redis.call('HSET', key, 'finished', now, 'status', summary.status)
  if summary.error then redis.call('HSET', key, 'error', summary.error) end
  if summary.objective then redis.call('HSET', key, 'objective', summary.objective) end
  if summary.figures then redis.call('HSET', key, 'figures', summary.figures) end
  redis.call('UNLINK', key .. ':start', key .. ':best', key .. ':checkpoint')
  set_state(job, state)
  emit(job, 'result', '')
  count('outcome:' .. state .. ':' .. summary.status, 1, job.owner)
  if job.started then observe('solve', now - job.started, job.owner) end
  measure(job)
  retire(job, job_keys(job), state)
end

local function best_rank(job)
  return tonumber(redis.call('HGET', job_key(job.id) .. ':best', 'rank') or -math.huge)
end

-- Ends a job with its best result so far, if it has one that suits the reason.
local function finish_with_best(job, state, stop_reason, error)
  local key = job_key(job.id)
  local opening, status, objective, figures =
    unpack(redis.call('HMGET', key .. ':best', stop_reason, 'status', 'objective', 'figures'))
  if not opening then return false end
  redis.call('HSET', key .. ':best', 0, opening)
  put(key .. ':result', '', {key = key .. ':best'})
  finish(job, state, {status = status, objective = objective, figures = figures, error = error})
  return true
end

-- Ends a job whose solve gave no result of its own.
local function abandon(job, state, stop_reason, message)
  if job.parent then return drop(job) end
  local error = state == 'failed' and message or nil
  if finish_with_best(job, state, stop_reason, error) then return end
  local result, row = {status = 'undecided', stop_reason = stop_reason, message = message}, cjson.decode(job.progress or '{}')
  if tonumber(row.primal) and tonumber(row.dual) and tonumber(row.gap) then
    result.residuals = {primal = row.primal, dual = row.dual, gap = row.gap}
  end
  put(job_key(job.id) .. ':result', cjson.encode(result))
  finish(job, state, {status = 'undecided', error = error})
end

local function cancel_now(job) abandon(job, 'cancelled', 'cancelled', 'Undecided: the job was cancelled.') end

-- The attempt is over and its token is void. `loss` is why, unless the job was given up on purpose.
local function requeue(job, loss, max_attempts)
  if job.parent then return drop(job) end
  if job.cancelled then return cancel_now(job) end
  if loss and tonumber(job.attempts) >= max_attempts then
    return abandon(job, 'failed', 'stalled', 'The job failed after ' .. job.attempts .. ' attempts: ' .. loss .. '.')
  end
  release(job)
  if loss then count('lost') else job.attempts = redis.call('HINCRBY', job_key(job.id), 'attempts', -1) end
  enqueue(job)
  dispatch(job)
end

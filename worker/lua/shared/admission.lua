-- How jobs come in, alone or as a batch. `args` has what they share.

local function memo_key() return args.idempotency and P .. 'idempotency:' .. args.owner .. ':' .. args.idempotency end

-- Why so many more jobs, with requests of so many bytes, cannot be taken. Nothing if they can.
local function refusal(number, bytes)
  local room = args.max_queue_depth - redis.call('SCARD', P .. 'queued') - (number - 1)
  if room <= 0 then return 'full' end
  -- An owner may hold as many places as remain free, so there are always some for the others.
  local held = redis.call('ZCARD', P .. 'list:' .. args.owner .. ':queued') + (number - 1)
  if args.is_shared and held >= room then return 'share' end
  if args.quota and stored_by(args.owner) + bytes + number * RECORD_BYTES > args.quota then return 'quota' end
end

local function unfit_start(id)
  local source = load(id)
  if not source or source.owner ~= args.owner then return 'no_warm_start' end
  if is_live(source) then return 'live_warm_start' end
end

local function create(facts, request)
  local key, fields = job_key(facts.id), {'created', now, 'attempts', 0, 'sequence', redis.call('INCR', P .. 'sequence')}
  put(key .. ':request', request, facts.staged_request)
  if facts.staged_start and is_whole(facts.staged_start) then put(key .. ':start', '', facts.staged_start) end
  local function copy(source, names)
    for name in string.gmatch(names, '%S+') do
      if source[name] then fields[#fields + 1], fields[#fields + 2] = name, source[name] end
    end
  end
  copy(args, 'format owner key_name retention quota')
  copy(facts, 'id name title kind fingerprint queue message long time_limit priority batch memo')
  redis.call('HSET', key, unpack(fields))
  local job = load(facts.id)
  redis.call('ZADD', P .. 'list:' .. job.owner .. ':', job.sequence, job.id)
  count('submitted', 1, job.owner)
  enqueue(job)
  join_line(job)
  measure(job)
end

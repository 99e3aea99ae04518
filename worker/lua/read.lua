-- Returns {one piece, whether more follow}, or nothing. Content is a string, or a hash of numbered pieces.
local kind = redis.call('TYPE', args.key).ok
if kind == 'string' then
  local stop = (args.index + 1) * args.size
  local piece = redis.call('GETRANGE', args.key, stop - args.size, stop - 1)
  return {piece, redis.call('STRLEN', args.key) > stop and 1 or 0}
end
local piece = kind == 'hash' and redis.call('HGET', args.key, args.index)
return piece and {piece, redis.call('HEXISTS', args.key, args.index + 1)} or nil

-- Removes the record of a batch whose jobs have been deleted.
local batch = load_batch(args.id)
if not batch or batch.owner ~= args.owner then return 0 end
redis.call('ZREM', P .. 'list:' .. batch.owner .. ':batches', batch.id)
redis.call('UNLINK', unpack(batch_keys(batch)))
announce(batch)
return 1

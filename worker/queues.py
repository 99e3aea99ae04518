"""The names of the queues, apart from the store's client, which a reader has no other use for."""

# Tiny jobs have a queue of their own, so that they never wait behind a backlog of larger ones.
SMALL_QUEUE, LARGE_QUEUE = QUEUES = ("squarely:queue:small", "squarely:queue:large")

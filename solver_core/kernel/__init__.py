"""Makes theorems. With `statement`, `reading`, `logic` and `polynomial`, this is all that a verdict trusts.

Each function either establishes what its comment says, or declines, and declining says nothing about the claim.
Nothing here searches, and every constant follows from the arithmetic. Start reading at `theorem`.
"""

"""Decides whether evidence proves a claim. With `statement` and `polynomial`, this is all that a verdict trusts.

Each function either establishes what its comment says, or declines, and declining says nothing about the claim.
Nothing here searches, and every constant follows from the arithmetic. Start reading at `identity`.
"""

"""Branch and cut: the search for a proof by the rule `tree`. Start at `search`."""

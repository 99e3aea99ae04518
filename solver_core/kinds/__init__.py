"""One module for each kind of problem: what to try, what to accept, and what to tell the user."""

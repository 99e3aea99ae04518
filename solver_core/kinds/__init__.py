"""One module for each kind of problem: state it, ask the ladder, word the result."""

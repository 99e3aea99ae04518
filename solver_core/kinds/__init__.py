"""One module for each kind of problem: state it, run the tactics, word the result."""

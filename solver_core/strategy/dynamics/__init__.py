"""The searches for a Lyapunov function and for a region of attraction."""

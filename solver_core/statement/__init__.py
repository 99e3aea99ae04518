"""What each kind of problem claims, exactly and in the user's variables. Trusted, like the kernel."""

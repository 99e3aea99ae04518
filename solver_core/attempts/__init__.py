"""The scheduler that shares out the time, the tasks that it works on, and one try at a relaxation."""

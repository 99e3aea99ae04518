"""Runs jobs: the job store in Redis, the Celery task, and the supervisor that keeps leases and limits."""

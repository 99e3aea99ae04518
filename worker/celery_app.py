"""The Celery worker. Its messages carry job ids only, so a lost or repeated one does no harm."""

import gc
import importlib
import os
import sys
from functools import cache
from typing import Any

from celery import Celery, signals

from solver_core.solving import solve
from worker.broker import forget_foreign_settings
from worker.logs import configure_logging
from worker.queues import QUEUES
from worker.runner import Runner
from worker.settings import Settings
from worker.store import TASK_NAME, Scripts, connect, new_worker_id
from worker.supervisor import Supervisor

# Solving processes find their settings and their worker in the environment, whether forked or spawned.
WORKER_ID_VARIABLE = "SQUARELY_WORKER_ID"

forget_foreign_settings()
celery = Celery("squarely")
celery.conf.update(
    accept_content=["json"],
    task_serializer="json",
    result_serializer="json",
    event_serializer="json",
    task_ignore_result=True,
    # Early acknowledgement: the lease, not the broker, brings back the job of a dead worker.
    task_acks_late=False,
    worker_disable_prefetch=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_redirect_stdouts=False,
    # In KiB. A process that has held a large problem is replaced, which returns its memory.
    worker_max_memory_per_child=2**20,
    # Forking is unsafe on macOS.
    worker_pool_start_method="spawn" if sys.platform == "darwin" else "fork",
    worker_lost_wait=1,
    worker_proc_alive_timeout=60,
    # The transport takes the real address from the settings.
    broker_url="redis://store",
    broker_transport="worker.broker:Transport",
    worker_consumer="worker.broker:Consumer",
    # A demoted primary, or a store at its maxmemory, answers with errors that reconnecting outlasts.
    broker_channel_error_retry=True,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    # The transport's own copies of unacknowledged messages would cost two more syncs to disk for each job.
    broker_transport_options={
        "priority_steps": [0],
        "ack_emulation": False,
    },
)


@cache
def _runner() -> Runner:
    settings = Settings()
    return Runner(Scripts(connect(settings.redis_url or "")), settings, os.environ[WORKER_ID_VARIABLE])


@celery.task(name=TASK_NAME)
def run_job(job_id: str) -> None:
    _runner().run(job_id)


@signals.worker_process_init.connect
def _warm_up(**_: Any) -> None:
    """The first solve in a process is several times slower than the rest."""
    solve({"problem": {"kind": "minimize", "objective": "x^4 + y^4 - x*y", "subject_to": ["x <= 1"]}})
    _runner()
    # What is loaded by now lives for ever, so the collector need not walk it during each solve.
    gc.freeze()


@signals.setup_logging.connect
def _log_as_json(**_: Any) -> None:
    configure_logging(Settings().log_level)


def run_worker(settings: Settings) -> None:
    """Runs until SIGINT or SIGTERM, and then exits the process."""
    assert settings.redis_url is not None
    configure_logging(settings.log_level)
    worker_id = os.environ[WORKER_ID_VARIABLE] = new_worker_id()
    os.environ["SQUARELY_REDIS_URL"], os.environ["SQUARELY_WORKERS"] = settings.redis_url, str(settings.long_job_slots)
    # The core loads this on first use. Loaded before the fork, it is shared by all solving processes.
    importlib.import_module("scipy.optimize")
    supervisor = Supervisor(Scripts(connect(settings.redis_url)), settings, worker_id)

    def on_ready(**_: Any) -> None:
        supervisor.start()

    def on_shutdown(**_: Any) -> None:
        supervisor.drain()

    signals.worker_ready.connect(on_ready)
    signals.worker_shutting_down.connect(on_shutdown)
    concurrency = settings.long_job_slots + settings.short_job_slots
    quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True, "quiet": True}
    celery.Worker(concurrency=concurrency, queues=list(QUEUES), hostname=worker_id, **quiet).start()
    supervisor.wait()

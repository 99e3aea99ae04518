"""Health, readiness and Prometheus metrics. The figures live in the store, so every API reports the same."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from app.access import ANONYMOUS, key_names
from app.errors import RETRY_AFTER, ApiError
from app.jobs import Jobs
from worker.store import PREFIX, WORKER_SILENCE

router = APIRouter()
# The store counts durations by powers of two; the last bucket takes all that is longer.
BUCKET_POWERS = range(-8, 18)
_OF_A_KEY = {
    "queue_depth": "Jobs waiting to run",
    "jobs_running": "Jobs running",
    "stored_bytes": "What its jobs take up",
}
_COUNTED_FOR_A_KEY = {
    "submitted": ("jobs_submitted", "Jobs accepted"),
    "wait:sum": ("wait_seconds", "From submission to the first start, over all jobs"),
    "solve:sum": ("solve_seconds", "From the first start to the end, over all jobs"),
}


class _Key(NamedTuple):
    owner: str
    name: str
    queue_depth: int
    jobs_running: int
    stored_bytes: int


async def _keys(jobs: Jobs) -> list[_Key]:
    names = key_names(jobs.settings) or {ANONYMOUS: ANONYMOUS}
    async with jobs.client.pipeline(transaction=False) as pipeline:
        for owner in names:
            pipeline.zcard(f"{PREFIX}list:{owner}:queued").zcard(f"{PREFIX}list:{owner}:running")
            pipeline.hget(PREFIX + "stored", owner)
        figures = [int(figure or 0) for figure in await pipeline.execute()]
    return [_Key(owner, name, *figures[3 * k : 3 * k + 3]) for k, (owner, name) in enumerate(names.items())]


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The API process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness(request: Request) -> dict[str, Any]:
    """The store takes writes, and a worker answers."""
    if not (workers := await request.app.state.jobs.scripts("ready", silence=WORKER_SILENCE)):
        raise ApiError(503, "No worker is running. Jobs are accepted, and wait for one.", headers=RETRY_AFTER)
    return {"status": "ready", "workers": workers}


class _Snapshot:
    def __init__(self, counts: dict[str, float], queued: int, running: int, workers: int, keys: list[_Key]) -> None:
        self.counts, self.queued, self.running, self.workers, self.keys = counts, queued, running, workers, keys

    def _by_key(self) -> Iterator[Metric]:
        for field, meaning in _OF_A_KEY.items():
            gauge = GaugeMetricFamily(f"squarely_key_{field}", meaning, labels=["key"])
            for key in self.keys:
                gauge.add_metric([key.name], getattr(key, field))
            yield gauge
        for stored, (name, meaning) in _COUNTED_FOR_A_KEY.items():
            counter = CounterMetricFamily(f"squarely_key_{name}", meaning, labels=["key"])
            for key in self.keys:
                counter.add_metric([key.name], self.counts.get(f"by:{key.owner}:{stored}", 0))
            yield counter
        outcomes = CounterMetricFamily("squarely_key_job_outcomes", "Jobs ended", labels=["key", "state", "status"])
        for key, (name, value) in product(self.keys, sorted(self.counts.items())):
            if name.startswith(f"by:{key.owner}:outcome:"):
                outcomes.add_metric([key.name, *name.split(":")[3:]], value)
        yield outcomes

    def collect(self) -> Iterator[Metric]:
        counts = self.counts
        yield from self._by_key()
        yield GaugeMetricFamily("squarely_queue_depth", "Jobs waiting to run", self.queued)
        yield GaugeMetricFamily("squarely_jobs_running", "Jobs running", self.running)
        yield GaugeMetricFamily("squarely_workers", "Workers that answer", self.workers)
        yield CounterMetricFamily("squarely_jobs_submitted", "Jobs accepted", counts.get("submitted", 0))
        yield CounterMetricFamily(
            "squarely_attempts_lost", "Attempts that were lost and run again", counts.get("lost", 0)
        )
        outcomes = CounterMetricFamily("squarely_job_outcomes", "Jobs ended", labels=["state", "status"])
        for name, value in sorted(counts.items()):
            if name.startswith("outcome:"):
                outcomes.add_metric(name.split(":")[1:], value)
        yield outcomes
        for name, meaning in (
            ("wait", "From submission to the first start"),
            ("solve", "From the first start to the end"),
        ):
            total, buckets = 0.0, []
            for power in BUCKET_POWERS:
                total += counts.get(f"{name}:{power}", 0)
                buckets.append(("+Inf" if power == BUCKET_POWERS[-1] else str(2.0**power), total))
            yield HistogramMetricFamily(f"squarely_job_{name}_seconds", meaning, buckets, counts.get(f"{name}:sum", 0))


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    """Prometheus metrics of the whole service."""
    jobs = request.app.state.jobs
    async with jobs.client.pipeline(transaction=False) as pipeline:
        counts, *gauges = (
            await pipeline.hgetall(PREFIX + "metrics").scard(PREFIX + "queued").zcard(PREFIX + "leases").execute()
        )
    queued, running = gauges
    figures = {name.decode(): float(value) for name, value in counts.items()}
    snapshot = _Snapshot(figures, queued, running, await jobs.live_workers(), await _keys(jobs))
    return Response(generate_latest(snapshot), media_type=CONTENT_TYPE_PLAIN_0_0_4)

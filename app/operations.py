"""Health, readiness and Prometheus metrics. The figures live in the store, so every API reports the same."""

from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from app.errors import RETRY_AFTER, ApiError
from worker.store import PREFIX, WORKER_SILENCE

router = APIRouter()
# The store counts durations by powers of two; the last bucket takes all that is longer.
BUCKET_POWERS = range(-8, 18)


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
    def __init__(self, counts: dict[str, float], queued: int, running: int, workers: int) -> None:
        self.counts, self.queued, self.running, self.workers = counts, queued, running, workers

    def collect(self) -> Iterator[Metric]:
        counts = self.counts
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
    snapshot = _Snapshot({k.decode(): float(v) for k, v in counts.items()}, queued, running, await jobs.live_workers())
    return Response(generate_latest(snapshot), media_type=CONTENT_TYPE_PLAIN_0_0_4)

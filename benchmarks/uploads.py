"""Four large uploads at once, beside a stream of small jobs."""

import contextlib
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil

from benchmarks.report import heading, row
from benchmarks.running import Service

UPLOADS, NONZEROS, ROWS, COLUMNS = 4, 3_180_000, 50_000, 100_000
SMALL = {"problem": {"kind": "minimize", "objective": "x^4 - x"}}


def _write_large_request(path: Path) -> None:
    chance = np.random.default_rng(0)
    places = {"rows": chance.integers(0, ROWS, NONZEROS), "cols": chance.integers(0, COLUMNS, NONZEROS)}
    a = {"shape": [ROWS, COLUMNS], **places, "values": chance.standard_normal(NONZEROS)}
    problem = {"kind": "conic", "A": a, "b": np.ones(ROWS), "c": np.ones(COLUMNS), "cones": {"l": COLUMNS}}
    request = {"problem": problem, "options": {"time_limit": 1}}
    path.write_bytes(orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY))


def _upload(url: str, path: Path) -> int:
    with path.open("rb") as file:
        return httpx.post(f"{url}/v1/jobs/upload", files={"file": file}, timeout=600, trust_env=False).status_code


def _memory(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def main() -> None:
    heading("Uploads", "what", "measured")
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)).ready() as service:
        _write_large_request(path := Path(folder, "large.json"))
        api = next(child for child in service.family()[0].children() if "api" in child.cmdline())
        seconds, api_peak, readers_peak, started = [], 0, 0, time.perf_counter()
        with ThreadPoolExecutor(UPLOADS) as pool:
            uploads = [pool.submit(_upload, service.url, path) for _ in range(UPLOADS)]
            while not all(upload.done() for upload in uploads):
                sent = time.perf_counter()
                assert service.http.post("/v1/jobs?wait=60", json=SMALL).json()["status"] == "solved"
                seconds.append(time.perf_counter() - sent)
                api_peak, readers_peak = max(api_peak, _memory([api])), max(readers_peak, _memory(api.children()))
                time.sleep(0.1)
        accepted = sum(upload.result() == 202 for upload in uploads)
        taken = f"{accepted} accepted, in {time.perf_counter() - started:.0f} s"
        row(f"{UPLOADS} uploads of {path.stat().st_size / 1e6:.0f} MB at once", taken)
    row(f"{len(seconds)} small jobs meanwhile", f"median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s")
    row("Peak memory", f"the API {api_peak / 1e6:.0f} MB, its readers together {readers_peak / 1e6:.0f} MB")

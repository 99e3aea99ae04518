"""Problems from outside, solved as they are written, each by the command line in a process of its own."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.report import heading, row
from benchmarks.running import SQUARELY
from solver_core.cores import available_cores


def _solve(path: Path, seconds: float) -> dict[str, Any]:
    command = [*SQUARELY, "solve", str(path), "--json", "--time-limit", str(seconds)]
    ended = subprocess.run(command, capture_output=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    result = json.loads(ended.stdout or "{}")
    kept = {name: result.get(name) for name in ("objective", "tight")}
    kind, total = (result.get("statement") or {}).get("kind"), result.get("timing", {}).get("total", 0.0)
    return kept | {"name": path.stem, "status": result.get("status", "refused"), "kind": kind, "seconds": total}


def main(folder: Path, seconds: float) -> None:
    paths = sorted([*folder.glob("*.json"), *folder.glob("*.nl")])
    with ThreadPoolExecutor(available_cores()) as pool:
        results = list(pool.map(lambda path: _solve(path, seconds), paths))
    bounds = [result for result in results if result["kind"] in ("minimize", "maximize")]
    others = [result for result in results if result not in bounds]
    heading("Real problems", "kind", "problems", "solved", "tight", "seconds")
    for title, group in (("minimize, maximize", bounds), ("others", others)):
        solved, tight = sum(r["status"] == "solved" for r in group), sum(bool(r["tight"]) for r in group)
        row(title, len(group), solved, tight if group is bounds else "", round(sum(r["seconds"] for r in group)))
    heading("Short of an answer, or slow", "file", "status", "objective", "seconds")
    for result in results:
        status = "loose" if result["tight"] is False else result["status"]
        if status != "solved" or result["seconds"] > seconds / 3:
            row(result["name"], status, str(result["objective"]), result["seconds"])

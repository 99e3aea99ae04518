"""How many cores this process may use, and how many of them other processes leave free."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


def _allowed() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def available_cores() -> int:
    """A container sees all of its host's cores, but is throttled beyond its cgroup's quota."""
    return max(1, math.floor(min([len(_allowed()), *cgroup_quotas()]) + 0.5))


def cgroup_quotas(root: Path = Path("/")) -> Iterator[float]:
    """The quota in cores of this process's group and of each above it, in either version of cgroups."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            # A missing file or the word "max" means no quota, and so does -1.
            with contextlib.suppress(OSError, ValueError):
                folder = root / "sys/fs/cgroup" / controllers / group
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                if quota > 0:
                    yield quota / period


class Usage(NamedTuple):
    """Running totals, in seconds."""

    wall: float
    # Spent idle by the allowed cores, or on this process.
    at_our_disposal: float

    def free_cores_since(self, earlier: "Usage") -> float:
        return (self.at_our_disposal - earlier.at_our_disposal) / (self.wall - earlier.wall)


def usage() -> Usage | None:
    """None where the kernel does not say."""
    try:
        rows = [line.split() for line in Path("/proc/stat").read_text().splitlines() if line.startswith("cpu")]
    except OSError:
        return None
    names = {f"cpu{number}" for number in _allowed()}
    ticks = sum(int(row[4]) + int(row[5]) for row in rows if row[0] in names)
    return Usage(time.monotonic(), ticks / os.sysconf("SC_CLK_TCK") + time.process_time()) if ticks else None

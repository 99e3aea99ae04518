"""How many cores the linear algebra uses.

NumPy's and SciPy's wheels each bring their own BLAS. If both run threads, the idle pool spins on the cores that the
busy one needs, and a solve takes twice as long as on one core.
So only one pool at a time gets more than one thread. That is NumPy's, unless an engine says that it leans on SciPy's.

Threads wait for each other by spinning, so two of them on a busy machine are several times slower than one. A solve
therefore starts on one thread, and takes more only while cores are seen to be free.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (loads both libraries, so that they can be found)
from threadpoolctl import ThreadpoolController

from solver_core.cores import available_cores, usage

# The kernel counts in hundredths of a second, so a shorter look would be mostly noise.
LOOK_SECONDS = 0.1
# A core counts as free if this share of it is.
FREE_ENOUGH = 0.7


@cache
def _pools() -> tuple[list[Any], list[Any]]:
    """The main pools, and those that only SciPy uses."""
    if all(os.environ.get(name) == "1" for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")):
        # They have no threads to share, and finding them takes as long as a small solve.
        return [], []
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    second = [pool for pool in pools if Path(pool.filepath).parent.name == "scipy.libs"]
    return [pool for pool in pools if pool not in second], second


def _set_threads(count: int, for_scipy: bool = False) -> None:
    main, second = _pools()
    working = second if for_scipy and second else main
    for pool in main + second:
        if pool.get_num_threads() != (wanted := count if pool in working else 1):
            pool.set_num_threads(wanted)


class _Governor:
    def __init__(self, most: int) -> None:
        self.most, self.seen = most, usage()
        self.free, self.for_scipy = 1 if self.seen else most, False
        self.apply()

    def apply(self) -> None:
        _set_threads(min(self.most, self.free) if self.seen else self.most, self.for_scipy)

    def look(self) -> None:
        if self.most > 1 and self.seen and time.monotonic() > self.seen.wall + LOOK_SECONDS and (now := usage()):
            self.free, self.seen = max(1, int(now.free_cores_since(self.seen) + 1 - FREE_ENOUGH)), now
            self.apply()


# One for each solve in progress. The pools belong to the process, so the newest decides.
_governors: list[_Governor] = []
_quota = cache(available_cores)


@contextmanager
def one_thread_pool() -> Iterator[None]:
    main, second = _pools()
    before = [(pool, pool.get_num_threads()) for pool in main + second]
    _governors.append(governor := _Governor(min([_quota() if main else 1, *(pool.get_num_threads() for pool in main)])))
    try:
        yield
    finally:
        _governors.remove(governor)
        for pool, count in before:
            pool.set_num_threads(count)


@contextmanager
def threads_for_scipy() -> Iterator[None]:
    """For work whose large products are SciPy's symmetric and triangular ones, which NumPy does not offer."""
    if not _governors:
        yield
        return
    governor = _governors[-1]
    before, governor.for_scipy = governor.for_scipy, True
    governor.apply()
    try:
        yield
    finally:
        governor.for_scipy = before
        governor.apply()


def threads_in_use() -> int:
    return max((pool.get_num_threads() for pool in _pools()[0]), default=1)


def follow_the_load() -> None:
    for governor in _governors[-1:]:
        governor.look()


def use_cores(count: int) -> None:
    """At most this many from now on."""
    if _governors:
        _governors[-1].most = count
        _governors[-1].apply()
    else:
        _set_threads(count)

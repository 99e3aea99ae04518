"""How many cores the linear algebra uses.

NumPy's and SciPy's wheels each bring their own BLAS. If both run threads, the idle pool spins on the cores that the
busy one needs, and a solve takes twice as long as on one core.
So the pool of SciPy gets one thread, and large products go through NumPy.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (loads both libraries, so that they can be found)
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> tuple[list[Any], list[Any]]:
    """The main pools, and those that only SciPy uses."""
    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    second = [pool for pool in pools if Path(pool.filepath).parent.name == "scipy.libs"]
    return [pool for pool in pools if pool not in second], second


@contextmanager
def one_thread_pool() -> Iterator[None]:
    before = [(pool, pool.get_num_threads()) for pool in _pools()[1]]
    for pool, _ in before:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, count in before:
            pool.set_num_threads(count)


def use_cores(count: int) -> None:
    for pool in _pools()[0]:
        if pool.get_num_threads() != count:
            pool.set_num_threads(count)

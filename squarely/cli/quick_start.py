"""What shortens a command's start. For one small problem, most of the time would go to imports."""

import atexit
import gc
import os
from importlib import import_module
from types import ModuleType
from typing import Any

# Imports make many objects and little garbage.
COLLECTION_THRESHOLD = 1_000_000
# A server lives long, so its garbage must not pile up as far.
SERVER_COLLECTION_THRESHOLD = 50_000
# An idle thread of OpenBLAS spins for 2 to this power cycles, about a millisecond. By default it is 64 times as long.
SPIN_EXPONENT = "22"
# SciPy looks at every attribute of NumPy, which loads these although it never uses them.
UNUSED_IN_NUMPY = ("f2py", "testing")


class _OnFirstUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def prepare_for_one_command() -> None:
    gc.set_threshold(COLLECTION_THRESHOLD)
    # The interpreter would otherwise search all modules for cycles as it ends.
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", SPIN_EXPONENT)


def prepare_to_serve() -> None:
    gc.set_threshold(SERVER_COLLECTION_THRESHOLD)


def defer_unused_imports() -> None:
    """Before SciPy is imported."""
    import numpy

    for name in UNUSED_IN_NUMPY:
        vars(numpy).setdefault(name, _OnFirstUse(f"numpy.{name}"))

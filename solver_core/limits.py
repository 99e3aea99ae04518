"""Bounds on what a request may ask for. Each is checked before the work that it bounds."""

import re
from typing import Any

from pydantic import BaseModel, Field, ValidationInfo, field_validator

from solver_core.errors import LimitExceeded

# Peak bytes for each entry of a Gram triangle (engine, check and JSON result together), and for each non-zero of A.
BYTES_PER_ENTRY, BYTES_PER_NONZERO = 600, 200
# The same for conic data whose solution is compact, which spares the lists and their JSON.
BYTES_PER_COMPACT_ENTRY = 340
_WITH_UNIT = re.compile(r"\s*([0-9.]+(?:e[0-9]{1,2})?)\s*([a-z]*)\s*")
_BYTES = {"": 1, "b": 1} | {
    letter + ending: 1024**power for power, letter in enumerate("kmgt", 1) for ending in ("", "b", "i", "ib")
}
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def with_unit(value: Any, setting: str) -> Any:
    """The number for a setting that is given as 8G or 7d. Any other value stays as it is."""
    kind = setting.rpartition("_")[2]
    units = {"bytes": _BYTES, "seconds": _SECONDS}.get(kind)
    if not (units and isinstance(value, str) and (match := _WITH_UNIT.fullmatch(value.lower()))):
        return value
    if match[2] not in units:
        raise ValueError("the unit must be " + ("K, M, G or T" if kind == "bytes" else "s, m, h or d"))
    amount = float(match[1]) * units[match[2]]
    return round(amount) if kind == "bytes" else amount


class Limits(BaseModel):
    max_body_bytes: int = Field(256 * 2**20, gt=0, description="A request or file, before and after decompression")
    max_nesting: int = Field(100, gt=0, le=150, description="Brackets inside brackets in one expression")
    max_degree: int = Field(200, gt=0, description="The degree of any polynomial or certificate")
    max_terms: int = Field(2_000_000, gt=0, description="Terms that the expansion of one request may produce")
    max_digits: int = Field(1000, gt=0, le=4000, description="Digits in a number")
    max_exponent: int = Field(300, gt=0, le=300, description="The power of ten of a number, in either direction")
    max_variables: int = Field(100_000, gt=0, description="Variables in one problem")
    max_dimension: int = Field(30_000_000, gt=0, description="Rows or columns of conic data")
    max_memory_bytes: int = Field(8 * 2**30, gt=0, description="The estimated memory of one solve")

    @field_validator("*", mode="before")
    @classmethod
    def _with_unit(cls, value: Any, info: ValidationInfo) -> Any:
        return with_unit(value, info.field_name or "")

    def require(self, limit: str, amount: float, what: str, pointer: str = "") -> None:
        if amount > getattr(self, limit):
            raise LimitExceeded(what, limit, getattr(self, limit), pointer)

    def require_memory(self, estimate: float) -> None:
        gibibytes = min(estimate, 1e300) / 2**30
        self.require("max_memory_bytes", estimate, f"solving needs about {gibibytes:.3g} GiB of memory", "/problem")

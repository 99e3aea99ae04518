"""What other languages' JSON writers make of whole numbers and of short lists."""

import contextlib
from typing import Any

from pydantic import BeforeValidator


def _whole(value: Any) -> Any:
    """MATLAB has no integers to speak of, so 4.0 is 4."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_list(value: Any) -> Any:
    """MATLAB's jsonencode writes a list of one as the item."""
    return [value] if isinstance(value, str | int | float | dict) else value


def _whole_list(value: Any) -> Any:
    items = as_list(value)
    if not isinstance(items, list):
        return items
    # A sum is the quickest way to see that a long list holds only integers.
    with contextlib.suppress(TypeError, OverflowError):
        if type(sum(items)) is int:
            return items
    return list(map(_whole, items))


def _sizes(value: Any) -> Any:
    """As in SeDuMi, a size of 0 is no cone."""
    items = _whole_list(value)
    return [] if items == [0] and items[0] is not False else items


def _count(value: Any) -> Any:
    """An empty matrix is MATLAB's way of giving nothing."""
    return 0 if value == [] else _whole(value[0] if isinstance(value, list) and len(value) == 1 else value)


WHOLE, COUNT = BeforeValidator(_whole), BeforeValidator(_count)
LIST, WHOLE_LIST, SIZES = BeforeValidator(as_list), BeforeValidator(_whole_list), BeforeValidator(_sizes)


def as_rows(value: Any, count: int) -> Any:
    """A matrix with one row, or one column, is written as a flat list. `count` is how many rows there must be."""
    items = value if isinstance(value, dict) else as_list(value)
    if not isinstance(items, list) or not items or isinstance(items[0], list | tuple):
        return value
    return [items] if count == 1 else [[item] for item in items]


def as_range(value: Any) -> Any:
    """One value is a range with both ends there."""
    return [value, value] if isinstance(value, str | int | float) else value

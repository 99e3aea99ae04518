"""SymPy, NumPy and SciPy objects as JSON. None of those libraries is imported unless the caller has done so."""

import json
import sys
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from pydantic import BaseModel

from squarely.errors import InvalidRequest

# The arguments of each unknown function or state, by its name. A matrix unknown P is listed as "P[]".
Functions = Mapping[str, tuple[str, ...]]


def is_symbolic(value: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def is_truth_value(value: Any) -> bool:
    return type(value).__name__ in ("bool", "bool_", "BooleanTrue", "BooleanFalse")


def _as_nested_lists(value: Any) -> Any:
    """A matrix or an array as lists. Anything else stays as it is."""
    if is_symbolic(value):
        is_matrix = getattr(value, "is_Matrix", False) and hasattr(value, "as_explicit")
        return value.as_explicit().tolist() if is_matrix else getattr(value, "tolist", lambda: value)()
    return value.tolist() if hasattr(value, "tolist") else value


def plain(value: Any, functions: Functions | None = None) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    if isinstance(value, Mapping):
        return {str(plain(key, functions)): plain(item, functions) for key, item in value.items()}
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Fraction | Decimal):
        return str(value)
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        shape = list(map(int, entries.shape))
        return {
            "shape": shape,
            "rows": entries.row.tolist(),
            "cols": entries.col.tolist(),
            "values": entries.data.tolist(),
        }
    if hasattr(value, "dtype") and value.dtype != object:
        return value.tolist()
    value = _as_nested_lists(value)
    if isinstance(value, list | tuple):
        return [plain(item, functions) for item in value]
    if is_symbolic(value):
        from squarely.client.symbolic import text_of

        return text_of(value, functions or {})
    raise InvalidRequest(f"a {type(value).__name__} cannot be sent in a request")


def flattened(value: Any) -> list[Any]:
    """The items of one thing, or of lists, matrices and arrays of things."""

    def items(part: Any) -> Iterator[Any]:
        part = _as_nested_lists(part)
        if isinstance(part, str | Mapping) or is_symbolic(part) or not hasattr(part, "__iter__"):
            yield part
        else:
            yield from (item for inner in part for item in items(inner))

    return list(items(value))


def vector(values: Any) -> Any:
    values = values.toarray() if hasattr(values, "toarray") else values
    return list(values.flat) if hasattr(values, "flat") and not is_symbolic(values) else values


def encode(document: Any, is_plain: bool = False) -> bytes:
    """NaN is sent as it is, so that the service can say where it stands."""
    try:
        return json.dumps(document if is_plain else plain(document)).encode()
    except TypeError as error:
        raise InvalidRequest(f"the request is not JSON: {error}") from None

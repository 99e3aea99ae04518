"""SymPy, NumPy and SciPy objects as JSON. None of those libraries is imported unless the caller has done so."""

import json
import sys
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from pydantic import BaseModel

from squarely.errors import InvalidRequest


def _is_symbolic(value: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def _symbolic(value: Any) -> Any:
    sympy = sys.modules["sympy"]
    if isinstance(value, sympy.MatrixBase):
        return plain(value.tolist())
    if isinstance(value, sympy.logic.boolalg.BooleanAtom):
        return "0 >= 0" if value else "0 >= 1"
    if isinstance(value, sympy.core.relational.Relational):
        return f"{_symbolic(value.lhs)} {value.rel_op} {_symbolic(value.rhs)}"
    if not isinstance(value, sympy.Expr | sympy.Poly):
        raise InvalidRequest(f"{value} is not a polynomial or a relation")
    # SymPy prints e as E, which would be read as a variable.
    value = value.as_expr().doit()
    value = value.replace(lambda part: part.is_number and not part.is_Rational, _real_number, simultaneous=False)
    return sympy.sstr(value, full_prec=False)


def _real_number(number: Any) -> Any:
    try:
        return sys.modules["sympy"].Rational(repr(float(number)))
    except (TypeError, ValueError):
        raise InvalidRequest(f"{number} is not a finite real number") from None


def plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if _is_symbolic(value):
        return _symbolic(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Fraction | Decimal):
        return str(value)
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return {
            "shape": list(map(int, entries.shape)),
            "rows": entries.row.tolist(),
            "cols": entries.col.tolist(),
            "values": entries.data.tolist(),
        }
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InvalidRequest(f"a {type(value).__name__} cannot be sent in a request")


def listed(value: Any) -> list[Any]:
    """One relation or several, with SymPy's conjunctions taken apart."""
    single = isinstance(value, str | bool | Mapping) or _is_symbolic(value)
    items = [
        part
        for item in ([value] if single else value)
        for part in (item.args if type(item).__name__ == "And" else [item])
    ]
    return [("0 >= 0" if item else "0 >= 1") if isinstance(item, bool) else item for item in items]


def symbol_names(*values: Any) -> list[str] | None:
    """If all is SymPy, the variables are known, and a symbol named xy is no product."""
    if not all(map(_is_symbolic, values)):
        return None
    return sorted({str(symbol) for value in values for symbol in value.free_symbols})


def vector(values: Any) -> Any:
    values = values.toarray() if hasattr(values, "toarray") else values
    return list(values.flat) if hasattr(values, "flat") and not _is_symbolic(values) else values


def encode(document: Any) -> bytes:
    """NaN is sent as it is, so that the service can say where it stands."""
    try:
        return json.dumps(plain(document)).encode()
    except TypeError as error:
        raise InvalidRequest(f"the request is not JSON: {error}") from None

"""The JSON of the POEMA network's database, of type `polynomial`."""

import json
import math
import re
from typing import Any

from solver_core.errors import InvalidRequest, located
from solver_core.formats.doubles import as_meant
from solver_core.limits import Limits
from solver_core.polynomial.exact import decimal
from solver_core.polynomial.printer import number_text
from solver_core.reading.tokens import NAME

_RELATIONS = {">=0": ">= 0", "<=0": "<= 0", "=0": "= 0", "==0": "= 0"}
_KINDS = {"inf": "minimize", "min": "minimize", "sup": "maximize", "max": "maximize"}
_FRACTION = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?)(?://?([0-9]+))?")


def is_poema(document: Any) -> bool:
    return isinstance(document, dict) and "problem" not in document and {"type", "nvar"} <= document.keys()


def _refuse(detail: str) -> InvalidRequest:
    return InvalidRequest(f"POEMA file: {detail}")


def read_poema(document: dict[str, Any], limits: Limits) -> dict[str, Any]:
    """A request. The file names no order, so the order rises by itself."""
    if document["type"] != "polynomial":
        raise InvalidRequest(
            f"POEMA file: the type {str(document['type'])[:40]!r} is not read, only 'polynomial'", "/type"
        )
    names, constraints, objective = (
        _names(document, limits),
        document.get("constraints") or [],
        document.get("objective"),
    )
    if not isinstance(constraints, list):
        raise InvalidRequest("POEMA file: `constraints` must be a list", "/constraints")
    relations = []
    for k, constraint in enumerate(constraints):
        with located(f"/constraints/{k}"):
            relations.append(_relation(_polynomial(constraint, names, limits), constraint.get("set")))
    with located("/objective"):
        text, sense = (_polynomial(objective, names, limits), objective.get("set")) if objective else ("0", "inf")
        if not isinstance(sense, str) or sense not in _KINDS:
            raise _refuse("the objective's `set` must be 'inf' or 'sup'")
    problem = {
        "kind": _KINDS[sense],
        "variables": names,
        "objective": text,
        "subject_to": relations,
        "max_order": "auto",
    }
    return {"problem": problem} | ({"name": document["name"][:200]} if isinstance(document.get("name"), str) else {})


def _names(document: dict[str, Any], limits: Limits) -> list[str]:
    count, names = document["nvar"], document.get("variables")
    with located("/nvar"):
        if type(count) is not int or count < 0:
            raise _refuse("`nvar` must be a whole number")
        limits.require("max_variables", count, f"there are {count} variables")
        if names is not None and (not isinstance(names, list) or len(names) != count):
            raise _refuse(f"`variables` must list {count} names, as `nvar` says")
    if names is not None and all(isinstance(n, str) and NAME.fullmatch(n) for n in names) and len(set(names)) == count:
        return names
    return [f"x{k + 1}" for k in range(count)]


def _number(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"num", "den"}:
        value = f"{value['num']}/{value['den']}"
    if type(value) is int:
        return repr(value)
    if type(value) is float and math.isfinite(value):
        return repr(value) if (meant := as_meant(decimal(value))) == decimal(value) else number_text(meant)
    if isinstance(value, str) and (match := _FRACTION.fullmatch(value)):
        return f"{match[1]}/{match[2] or 1}"
    raise _refuse(f"{str(value)[:40]!r} is not a finite real number")


def _polynomial(holder: Any, names: list[str], limits: Limits) -> str:
    """A term is [coefficient], [coefficient, exponents], or [coefficient, exponents, their variables from 1]."""
    polynomial = holder.get("polynomial") if isinstance(holder, dict) else None
    if not isinstance(polynomial, dict) or not isinstance(polynomial.get("terms"), list):
        raise _refuse("expected an object whose `polynomial` has a list of `terms`")
    texts = []
    for term in polynomial["terms"]:
        if not (isinstance(term, list) and 1 <= len(term) <= 3 and all(isinstance(part, list) for part in term[1:])):
            raise _refuse(
                "a term must be [coefficient], [coefficient, exponents] or [coefficient, exponents, variables]"
            )
        exponents = term[1] if len(term) > 1 else []
        variables = term[2] if len(term) == 3 else range(1, len(names) + 1 if exponents else 1)
        if len(exponents) != len(variables) or not all(type(k) is int and k >= 0 for k in exponents):
            raise _refuse("a term needs one whole exponent, not negative, for each of its variables")
        if not all(type(v) is int and 1 <= v <= len(names) for v in variables):
            raise _refuse(f"a term names a variable outside 1 to {len(names)}")
        limits.require("max_degree", sum(exponents), "a term's degree is too high")
        texts.append(
            "*".join(
                [_number(term[0]), *(f"{names[v - 1]}^{k}" for v, k in zip(variables, exponents, strict=True) if k)]
            )
        )
    return " + ".join(texts) or "0"


def _relation(text: str, allowed: Any) -> str:
    if isinstance(allowed, str) and (relation := _RELATIONS.get(allowed.replace(" ", ""))):
        return f"{text} {relation}"
    if isinstance(allowed, str) and allowed.startswith("[") and len(allowed) < 200:
        try:
            allowed = json.loads(allowed)
        except ValueError:
            allowed = None
    if not isinstance(allowed, list) or len(allowed) != 2:
        raise _refuse("a constraint's `set` must be '>=0', '<=0', '=0' or an interval [low, high]")
    low, high = (
        sign + "inf" if end in (None, float(sign + "inf")) else _number(end)
        for sign, end in zip("-+", allowed, strict=True)
    )
    return f"{low} <= {text} <= {high}"

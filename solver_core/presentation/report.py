"""The problem and the answer, as labelled lines."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from solver_core.conic.user_data import cones_of, shape_of
from solver_core.digits import known_digits
from solver_core.polynomial.printer import complex_text
from solver_core.presentation.identities import exact_bound
from solver_core.presentation.notation import Words, cut_short, exact_text, rounded_text
from solver_core.reading.relations import has_relation
from solver_core.reading.tokens import Tokens
from solver_core.schema.request import Conic
from solver_core.schema.result import ResultRecord, Value

DIGITS, OBJECTIVE_DIGITS = 7, 10
MOST_LINES, MOST_ENTRIES, LARGEST_MATRIX = 12, 24, 8
PACKED_WIDTH, LONGEST_TITLE = 100, 60
LONGEST_FORMULA = 30_000
# A coordinate below this share of a point's largest is 0, but for rounding.
NEGLIGIBLE = 1e-12
_LONG_NUMBER = re.compile(r"(?<![\w\[,.])(?:[0-9]+\.[0-9]{8,}(?:e[-+]?[0-9]+)?|[0-9]{1,4000}/[0-9]{10,4000})")


# Prose, mathematics, or the rows of a matrix.
Part = str | list[list[str]]


class Line(NamedTuple):
    label: str
    parts: list[Part]


def _lines(label: str, rows: list[list[Part]]) -> Iterator[Line]:
    yield from (Line(label, parts) for parts in rows[:MOST_LINES])
    if len(rows) > MOST_LINES:
        yield Line(label, [Words(f"and {len(rows) - MOST_LINES} more lines")])


def _each(label: str, texts: list[str]) -> Iterator[Line]:
    return _lines(label, [[cut_short(text)] for text in texts])


def _packed(texts: list[str]) -> list[str]:
    """Short ones share a line."""
    lines: list[str] = []
    for text in texts:
        if lines and len(lines[-1]) + len(text) < PACKED_WIDTH:
            lines[-1] += f", {text}"
        else:
            lines.append(text)
    return lines


def _listed(texts: list[str]) -> str:
    rest = len(texts) - MOST_ENTRIES
    return ", ".join(texts[:MOST_ENTRIES] + ([f"… ({rest} more)"] if rest > 0 else []))


def problem_lines(statement: Mapping[str, Any]) -> Iterator[Line]:
    """From the problem as it was read."""
    kind, goals = statement["kind"], {"minimize": "minimise", "maximize": "maximise"}
    if "objective" in statement:
        yield from _each(goals[kind], [statement["objective"]])
    if "polynomial" in statement:
        claim = statement["polynomial"]
        is_formula = has_relation(Tokens(claim[:LONGEST_FORMULA]).items)
        yield Line("claim", [claim if is_formula else f"{cut_short(claim)} >= 0"])
    change = "{}_next" if statement.get("time") == "discrete" else "{}'"
    yield from _each("dynamics", [f"{change.format(x)} = {rate}" for x, rate in statement.get("dynamics", {}).items()])
    for sense in goals.keys() & statement.keys():
        labels = {"minimize": "lowest average of", "maximize": "highest average of"} if kind == "average" else goals
        yield from _each(labels[sense], [statement[sense]])
    yield from _lines("find", [_unknown(name, shape) for name, shape in statement.get("unknowns", {}).items()])
    yield from _lines("let", [_equals(name, value, cut_short) for name, value in statement.get("let", {}).items()])
    yield from _lines("such that", list(map(_constraint, statement.get("constraints", []))))
    for key, label in (("parameters", "for all"), ("inputs", "choosing"), ("bisect", "bisecting")):
        yield from _each(label, [f"{low} <= {name} <= {high}" for name, (low, high) in statement.get(key, {}).items()])
    for key, label in (("initial", "from"), ("unsafe", "never to"), ("subject_to", "on the set")):
        yield from _each(label, _packed(statement.get(key, [])))
    if "integer" in statement:
        yield Line("whole numbers", [_listed(statement["integer"])])
    if "complex" in statement:
        yield Line("complex", [_listed(statement["complex"])])
    if "equilibrium" in statement:
        yield Line("equilibrium", [_listed([f"{x} = {value}" for x, value in statement["equilibrium"].items()])])
    elif statement["variables"] and "dynamics" not in statement:
        yield Line("variables", [_listed(statement["variables"])])


def title_of(statement: Mapping[str, Any] | None) -> str | None:
    """For a job that has no name: the start of its problem."""
    if not statement or (first := next(problem_lines(statement), None)) is None:
        return None
    lines = takewhile(lambda line: line.label == first.label, problem_lines(statement))
    text = ", ".join("".join(part for part in line.parts if isinstance(part, str)) for line in lines)
    text = text if first.label in ("dynamics", "claim") else f"{first.label.capitalize()} {text}"
    return text if len(text) <= LONGEST_TITLE else text[:LONGEST_TITLE].rsplit(" ", 1)[0] + " …"


def _equals(name: str, value: Value, text_of: Callable[[Any], str]) -> list[Part]:
    if not isinstance(value, list):
        return [f"{name} = {text_of(value)}"]
    if max(len(value), *map(len, value)) > LARGEST_MATRIX or len(set(map(len, value))) > 1:
        return [name, Words(f", a matrix with {len(value)} rows")]
    return [f"{name} = ", [list(map(text_of, row)) for row in value]]


def _unknown(name: str, shape: Mapping[str, Any]) -> list[Part]:
    what = {"scalar": "a number", "polynomial": "a polynomial", "sos": "a sum of squares"}.get(shape["type"])
    if what is None:
        rows, columns = shape["size"] if isinstance(shape["size"], list) else [shape["size"]] * 2
        what = f"a {'symmetric ' * (shape['type'] == 'symmetric')}matrix, {rows} by {columns}"
        what += ", of polynomials" * ("degree" in shape or "monomials" in shape)
    if "monomials" in shape:
        return [name, Words(f", {what} in "), _listed(shape["monomials"])]
    degree = shape.get("degree")
    degrees = " to ".join(map(str, degree)) if isinstance(degree, list) else degree
    return [name, Words(f", {what}" + ("" if degree is None else f" of degree {degrees}"))]


def _constraint(constraint: str | Mapping[str, Any]) -> list[Part]:
    if isinstance(constraint, str):
        return [cut_short(constraint)]
    rows: list[list[str]] = constraint.get("psd", [])
    parts: list[Part] = [cut_short(constraint.get("require", ""))]
    if rows:
        matrix = Words(f"a matrix of order {len(rows)}") if len(rows) > LARGEST_MATRIX else rows
        parts = [matrix, Words(" is positive semidefinite")]
    return parts + ([Words(" where "), _listed(constraint["subject_to"])] if constraint.get("subject_to") else [])


def conic_sizes(problem: Any) -> dict[str, Any]:
    """What there is to say of conic data, given as a model or a document. Empty for anything else."""
    if isinstance(problem, Mapping) and problem.get("kind") == "conic":
        is_sparse = isinstance(problem["A"], Mapping)
        # The entries are not needed, and may be millions.
        emptied = (
            {"A": {"shape": problem["A"]["shape"], "rows": [], "cols": [], "values": []}, "b": 0, "c": 0}
            if is_sparse
            else {}
        )
        problem = Conic.model_validate({**problem, **emptied})
    if not isinstance(problem, Conic):
        return {}
    sizes = {"shape": shape_of(problem), "cones": cones_of(problem).model_dump()}
    return {"kind": "conic", "sense": problem.sense, "packing": problem.packing} | sizes


def as_read(result: ResultRecord) -> dict[str, Any]:
    return result.statement or conic_sizes(result._problem)


def conic_lines(problem: Mapping[str, Any]) -> Iterator[Line]:
    yield Line("maximise" if problem.get("sense") == "maximize" else "minimise", ["c'*x"])
    rows, columns = problem["shape"]
    yield Line("such that", ["A*x = b", Words(f", with {rows:,} row{'s' * (rows != 1)} and {columns:,} columns")])
    names = {"f": "free", "l": "non-negative", "q": "second-order", "r": "rotated", "s": "semidefinite"}
    cones = [
        f"{size:,} {names[key]} entries"
        if isinstance(size, int)
        else f"{names[key]} of size {_listed(list(map(str, size)))}"
        for key, size in problem["cones"].items()
        if size
    ]
    yield Line("cones", [Words("; ".join(cones))])


def _point(point: Mapping[str, complex]) -> str:
    floor = NEGLIGIBLE * max([1.0, *map(abs, point.values())])

    def text(x: complex) -> str:
        cleaned = complex(*(part if abs(part) > floor else 0 for part in (x.real, x.imag)))
        return complex_text(cleaned, lambda part: rounded_text(part, DIGITS + 1))

    return _listed([f"{name} = {text(x)}" for name, x in point.items()])


def _rounded(value: float | str) -> str:
    if not isinstance(value, str):
        return rounded_text(value, DIGITS)

    def shorter(match: re.Match[str]) -> str:
        above, _, below = match[0].partition("/")
        try:
            return rounded_text(int(above) / int(below) if below else float(above), DIGITS)
        except OverflowError:
            return match[0]

    return _LONG_NUMBER.sub(shorter, cut_short(value))


def _objective_label(result: ResultRecord, statement: Mapping[str, Any]) -> str:
    if result.status == "undecided":
        return "objective, unproved"
    is_maximum = statement.get("kind") == "maximize" or "maximize" in statement
    if result.tight is None:
        return "objective"
    if result.tight and statement.get("kind") != "average":
        return "maximum" if is_maximum else "minimum"
    return "upper bound" if is_maximum else "lower bound"


def _objective_lines(result: ResultRecord, bound: float, statement: dict[str, Any]) -> Iterator[Line]:
    """An optimum gets the digits on which the bound and the best value agree, as in the message."""
    label, found = _objective_label(result, statement), result.upper_bound
    found = result.lower_bound if found is None else found
    value, fraction = rounded_text(bound, OBJECTIVE_DIGITS), exact_bound(result, statement)
    if fraction is not None:
        if exact_text(fraction) != value:
            value = f"{exact_text(fraction)} {'=' if float(value) == bound else '≈'} {value}"
        # The bound is the optimum itself, unless the best value differs in a digit that is shown.
        if found is None or math.isclose(found, bound, rel_tol=10.0**-OBJECTIVE_DIGITS, abs_tol=NEGLIGIBLE):
            found = None
    if (
        label in ("minimum", "maximum")
        and found is not None
        and (known := known_digits(*sorted([bound, found]))) != value
    ):
        yield Line(label, [Words(known) if " " in known else known])
        label = "proved bound"
    yield Line(label, [value])


def answer_lines(result: ResultRecord, statement: dict[str, Any]) -> Iterator[Line]:
    if result.objective is not None:
        yield from _objective_lines(result, result.objective, statement)
    for found, label in ((result.upper_bound, "lowest found"), (result.lower_bound, "highest found")):
        if found is not None and (not result.tight or "dynamics" in statement):
            yield Line("infeasible at" if "bisect" in statement else label, [rounded_text(found, OBJECTIVE_DIGITS)])
    if result.gap is not None and (not result.tight or result.asked_gap is not None):
        yield Line("gap", [rounded_text(result.gap, 2)])
    for points, label in ((result.minimizers, "minimiser"), (result.maximizers, "maximiser")):
        yield from _lines(label, [[_point(point)] for point in points or [] if point])
    if result.best_point and not (result.minimizers or result.maximizers):
        yield Line("starting from" if "dynamics" in statement else "at", [_point(result.best_point)])
    if result.counterexample:
        # It holds for these very digits.
        yield Line(
            "counterexample",
            [_listed([f"{name} = {complex_text(x, repr)}" for name, x in result.counterexample.items()])],
        )
    yield from _each("escape curve", [f"{name} = {text}" for name, text in (result.escape_curve or {}).items()])
    if result.equilibrium and any(result.equilibrium.values()):
        yield Line("equilibrium", [_point(result.equilibrium)])
    label = "function" if "dynamics" in statement else "value"
    values = [_equals(name, value, _rounded) for name, value in result.values.items()]
    yield from _lines(f"{label}, unproved" if result.status == "undecided" else label, values)
    if result.level is not None and (result.volume is not None or statement.get("kind") != "region_of_attraction"):
        yield Line("proved set", [f"V <= {result.level!r}".removesuffix(".0")])
    if result.volume is not None:
        yield Line("volume", [Words("about "), rounded_text(result.volume, 4)])
    if result.simulated_volume is not None:
        yield Line("in simulation", [Words("at least about "), rounded_text(result.simulated_volume, 2)])
    if result.trajectory is not None:
        path = result.trajectory
        for label, k in (("simulated from", 0), ("unsafe at", -1)):
            yield Line(label, [_point({name: xs[k] for name, xs in path.states.items()} | path.parameters)])
    if result.solution is not None:
        yield from _solution_lines(result, statement)


def _entries(values: list[float], floor: float) -> list[str]:
    return [rounded_text(value if abs(value) > floor else 0, DIGITS - 1) for value in values]


def _solution_lines(result: ResultRecord, problem: Mapping[str, Any]) -> Iterator[Line]:
    solution = result.solution
    assert solution is not None
    label = "ray" if result.status in ("infeasible", "unbounded") else "solution"
    for name, values in (("x", solution.x), ("y", solution.y)):
        if values is None:
            if name in (solution.compact or {}):
                yield Line(label, [name, Words(" is in compact form")])
            continue
        matrices = _matrices(values, problem) if name == "x" else []
        count = len(values) - sum(size for size, _ in matrices)
        texts, rest = _entries(values[: min(count, MOST_ENTRIES)], 0), count - MOST_ENTRIES
        if count:
            yield Line(label, [f"{name} = ({', '.join(texts + [f'… ({rest} more)'] * (rest > 0))})"])
        yield from _lines(label, [[f"X{k} = ", rows] for k, (_, rows) in enumerate(matrices, 1)])


def _matrices(x: list[float], problem: Mapping[str, Any]) -> list[tuple[int, list[list[str]]]]:
    """The semidefinite blocks, each with its count of entries, if all are small."""
    orders, is_full = problem.get("cones", {}).get("s") or [], problem.get("packing", "full") == "full"
    if max(orders, default=0) > LARGEST_MATRIX or len(orders) > MOST_LINES:
        return []
    sizes = [order * order if is_full else order * (order + 1) // 2 for order in orders]
    found, start = [], len(x) - sum(sizes)
    for order, size in zip(orders, sizes, strict=True):
        entries, start = np.array(x[start : start + size]), start + size
        matrix = entries.reshape(order, order) if is_full else np.zeros((order, order))
        if not is_full:
            matrix[np.triu_indices(order)] = entries
            matrix = (matrix + matrix.T) * np.where(np.eye(order), 0.5, math.sqrt(0.5))
        found.append((size, [_entries(row, NEGLIGIBLE * np.abs(matrix).max()) for row in matrix.tolist()]))
    return found


def work_done(result: ResultRecord) -> str:
    solver, order = result.solver, f", order {result.order}" if result.order else ""
    return f"{solver.method}, {solver.iterations} iterations{order}, {result.timing.get('total', 0):.2f} s"


def attempt_rows(result: ResultRecord) -> list[tuple[int, str, str, str]]:
    """Each attempt's depth, what it was, how it ended, and its seconds."""
    return [
        (one.depth, f"{one.tactic}, {one.detail}".removesuffix(", "), one.outcome, f"{one.seconds:.2f} s")
        for one in result.attempts
    ]

"""One method for each kind of problem. A client and the in-process solver differ only in how they `solve`."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from solver_core.result import Result
from squarely.client.encoding import plain, vector
from squarely.client.modelling import own_symbols, stated
from squarely.errors import InvalidRequest
from squarely.files import read_document

if TYPE_CHECKING:
    from squarely.client.job import Job

# A request, a problem alone, or the path of a file.
Source = Mapping[str, Any] | str | os.PathLike[str]
# Text, a number, or a SymPy expression or relation.
Symbolic = Any
Relations = Symbolic | Sequence[Symbolic]
Dynamics = Mapping[Symbolic, Symbolic] | Sequence[Symbolic]
Point = Mapping[Symbolic, Symbolic] | Sequence[Symbolic]
Ranges = Mapping[Symbolic, Sequence[Symbolic]]
MaxOrder = int | Literal["auto"] | None
Time = Literal["continuous", "discrete"] | None


class Options(TypedDict, total=False):
    """The request's options, its `name` and `priority`, and what to do with its `progress`."""

    name: str | None
    priority: int
    method: Literal["auto", "admm", "row_sparse", "interior_point", "low_rank"]
    tolerance: float
    max_iterations: int | None
    time_limit: float | None
    rho: float | None
    adaptive_rho: bool
    exact: bool
    evidence: Literal["proof", "numerical"]
    sparsity: Literal["auto", "none", "correlative", "term"]
    cone: Literal["sos", "sdsos", "dsos"]
    solution: Literal["auto", "full", "compact"]
    gap: float | None
    warm_start: "str | Job | Result | None"
    # Whether a long solve shows a line on standard error, or a function that is given each row. For `map`, it is given
    # the number of results so far and the total. If it returns true, the solve is cancelled.
    progress: bool | Callable[..., object]


def _document(source: Source) -> Mapping[str, Any]:
    if isinstance(source, Mapping):
        return source
    if isinstance(source, str) and source.lstrip().startswith("{"):
        raise InvalidRequest("a request must be a dict or a file's path; `json.loads` turns JSON text into a dict")
    if isinstance(source, str | os.PathLike):
        document = read_document(source)
        return {"name": os.path.basename(source)} | ({"problem": document} if "kind" in document else document)
    raise InvalidRequest(f"a request must be a dict or a file's path, not a {type(source).__name__}")


def request_from(source: Source, options: Mapping[str, Any]) -> dict[str, Any]:
    """From a whole request, a problem alone, or a file."""
    document = _document(source)
    request: dict[str, Any] = {"problem": document} if "kind" in document else dict(document)
    if isinstance(request.get("problem"), Mapping):
        request["problem"] = stated(request["problem"])
    given = {key: getattr(value, "id", value) for key, value in options.items() if key != "progress"}
    request |= {key: value for key in ("name", "priority") if (value := given.pop(key, None)) is not None}
    own = request.get("options", {})
    return request | {"options": {**own, **given} if isinstance(own, Mapping) else own}


def batch_from(sources: Iterable[Source], options: Mapping[str, Any]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each request as JSON, with its SymPy symbols. The option `name` is the batch's, and the others are for all."""
    if isinstance(sources, Mapping | str | os.PathLike):
        raise InvalidRequest("`map` takes a list of requests; for one, use `solve`")
    found = []
    for k, source in enumerate(sources):
        try:
            found.append((plain(request_from(source, {**options, "name": None})), own_symbols(source)))
        except InvalidRequest as error:
            raise InvalidRequest(f"/requests/{k}: {error}", errors=error.errors) from None
    return found


def verification(problem: Mapping[str, Any] | Result, evidence: Any, more: Mapping[str, Any]) -> dict[str, Any]:
    """From a result alone, or from a problem with a result or a certificate."""
    if isinstance(problem, Result) or "status" in problem:
        own = problem.problem if isinstance(problem, Result) else None
        return {"problem": own, "result": problem, **more}
    is_result = isinstance(evidence, Result) or (isinstance(evidence, Mapping) and "status" in evidence)
    return {
        "problem": stated(problem.get("problem", problem)),
        "result" if is_result else "certificate": evidence,
        **more,
    }


class Kinds(ABC):
    @abstractmethod
    def solve(self, request: Source, **options: Unpack[Options]) -> Result: ...

    def _solve_kind(self, kind: str, options: Options, **fields: Any) -> Result:
        given = {name: value for name, value in fields.items() if value is not None}
        return self.solve({"kind": kind} | given, **options)

    def minimize(
        self,
        objective: Symbolic,
        subject_to: Relations = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        integer: Symbolic | Sequence[Symbolic] | None = None,
        complex: Symbolic | Sequence[Symbolic] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """A lower bound in `objective`, and the global `minimizers` when it is `tight`."""
        where = {"subject_to": subject_to, "variables": variables, "integer": integer, "complex": complex}
        return self._solve_kind("minimize", options, objective=objective, order=order, max_order=max_order, **where)

    def maximize(
        self,
        objective: Symbolic,
        subject_to: Relations = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        integer: Symbolic | Sequence[Symbolic] | None = None,
        complex: Symbolic | Sequence[Symbolic] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """An upper bound in `objective`, and the global `maximizers` when it is `tight`."""
        where = {"subject_to": subject_to, "variables": variables, "integer": integer, "complex": complex}
        return self._solve_kind("maximize", options, objective=objective, order=order, max_order=max_order, **where)

    def nonnegative(
        self,
        polynomial: Symbolic,
        subject_to: Relations = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        integer: Symbolic | Sequence[Symbolic] | None = None,
        complex: Symbolic | Sequence[Symbolic] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """A `certificate` that the polynomial is not negative on the set, or a `counterexample`."""
        where = {
            "subject_to": subject_to,
            "variables": variables,
            "integer": integer,
            "complex": complex,
            "order": order,
            "max_order": max_order,
        }
        return self._solve_kind("nonnegative", options, polynomial=polynomial, **where)

    def lyapunov(
        self,
        dynamics: Dynamics,
        subject_to: Relations = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        degree: int | None = None,
        monomials: Sequence[Symbolic] | None = None,
        equilibrium: Point | None = None,
        asymptotic: bool = False,
        parameters: Ranges | None = None,
        inputs: Ranges | None = None,
        feedback_degree: int | None = None,
        time: Time = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        **options: Unpack[Options],
    ) -> Result:
        """A Lyapunov function in `values["V"]`, and on a region its largest `level` inside it."""
        system = {"dynamics": dynamics, "subject_to": subject_to, "variables": variables, "parameters": parameters}
        shape = {"degree": degree, "monomials": monomials, "equilibrium": equilibrium, "asymptotic": asymptotic}
        control = {"inputs": inputs, "feedback_degree": feedback_degree}
        return self._solve_kind(
            "lyapunov", options, time=time, order=order, max_order=max_order, **system, **shape, **control
        )

    def region_of_attraction(
        self,
        dynamics: Dynamics,
        subject_to: Relations = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        degree: int | None = None,
        equilibrium: Point | None = None,
        parameters: Ranges | None = None,
        inputs: Ranges | None = None,
        feedback_degree: int | None = None,
        time: Time = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        **options: Unpack[Options],
    ) -> Result:
        """`values["V"]` and `level`: each trajectory from V <= level keeps the limits and tends to the equilibrium."""
        system = {"dynamics": dynamics, "subject_to": subject_to, "variables": variables, "parameters": parameters}
        shape = {"degree": degree, "equilibrium": equilibrium, "order": order, "max_order": max_order}
        control = {"inputs": inputs, "feedback_degree": feedback_degree}
        return self._solve_kind("region_of_attraction", options, time=time, **system, **shape, **control)

    def barrier(
        self,
        dynamics: Dynamics,
        initial: Relations,
        unsafe: Relations,
        subject_to: Relations = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        degree: int | None = None,
        parameters: Ranges | None = None,
        inputs: Ranges | None = None,
        feedback_degree: int | None = None,
        time: Time = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        **options: Unpack[Options],
    ) -> Result:
        """`values["B"]` proves that no trajectory from `initial` reaches `unsafe`. Or `trajectory` is one."""
        system = {"dynamics": dynamics, "subject_to": subject_to, "variables": variables, "parameters": parameters}
        shape = {"initial": initial, "unsafe": unsafe, "degree": degree, "order": order, "max_order": max_order}
        control = {"inputs": inputs, "feedback_degree": feedback_degree}
        return self._solve_kind("barrier", options, time=time, **system, **shape, **control)

    def average(
        self,
        dynamics: Dynamics,
        subject_to: Relations = (),
        *,
        maximize: Symbolic = None,
        minimize: Symbolic = None,
        variables: Sequence[Symbolic] | None = None,
        degree: int | None = None,
        parameters: Ranges | None = None,
        time: Time = None,
        order: int | None = None,
        max_order: MaxOrder = None,
        **options: Unpack[Options],
    ) -> Result:
        """A bound in `objective` on a polynomial's long-time average, over all bounded trajectories."""
        system = {"dynamics": dynamics, "subject_to": subject_to, "variables": variables, "parameters": parameters}
        shape = {"maximize": maximize, "minimize": minimize, "degree": degree, "order": order, "max_order": max_order}
        return self._solve_kind("average", options, time=time, **system, **shape)

    def program(
        self,
        variables: Sequence[Symbolic],
        unknowns: Mapping[Symbolic, Mapping[str, Any]] | None = None,
        constraints: Sequence[Symbolic] = (),
        *,
        let: Mapping[Symbolic, Symbolic] | None = None,
        minimize: Symbolic = None,
        maximize: Symbolic = None,
        bisect: Ranges | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """A general SOS program. The unknowns come back in `values`."""
        parts = {"variables": variables, "unknowns": unknowns, "let": let, "constraints": constraints}
        return self._solve_kind("program", options, minimize=minimize, maximize=maximize, bisect=bisect, **parts)

    def conic(
        self,
        A: Any,
        b: Any,
        c: Any,
        cones: Mapping[str, Any],
        *,
        packing: Literal["full", "svec"] = "full",
        sense: Literal["minimize", "maximize"] = "minimize",
        P: Any = None,
        Q: Any = None,
        **options: Unpack[Options],
    ) -> Result:
        """min c'x + x'Px/2, Ax = b, x in K. A matrix may be nested lists, a NumPy array or a SciPy sparse matrix."""
        data = {"A": A, "b": vector(b), "c": vector(c), "cones": cones, "P": P, "Q": Q}
        return self._solve_kind("conic", options, packing=packing, sense=sense, **data)

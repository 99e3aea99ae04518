"""One method for each kind of problem. A client and the in-process solver differ only in how they `solve`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from solver_core.result import Result
from squarely.client.encoding import vector
from squarely.client.modelling import stated

if TYPE_CHECKING:
    from squarely.client.job import Job

# Text, a number, or a SymPy expression or relation.
Symbolic = Any
Relations = Symbolic | Sequence[Symbolic]
Dynamics = Mapping[Symbolic, Symbolic] | Sequence[Symbolic]
Point = Mapping[Symbolic, Symbolic] | Sequence[Symbolic]
Ranges = Mapping[Symbolic, Sequence[Symbolic]]
MaxOrder = int | Literal["auto"] | None
Time = Literal["continuous", "discrete"] | None


class Options(TypedDict, total=False):
    """The request's options, its `name`, and what to do with its `progress`."""

    name: str | None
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
    # Whether a long solve shows a line on standard error, or a function that is given each row.
    progress: bool | Callable[[Any], object]


def request_from(document: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """From a whole request, or from a problem alone."""
    request: dict[str, Any] = {"problem": document} if "kind" in document else dict(document)
    if isinstance(request.get("problem"), Mapping):
        request["problem"] = stated(request["problem"])
    given = {key: getattr(value, "id", value) for key, value in options.items() if key != "progress"}
    if (name := given.pop("name", None)) is not None:
        request["name"] = name
    return request | {"options": {**request.get("options", {}), **given}}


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
    def solve(self, request: Mapping[str, Any], **options: Unpack[Options]) -> Result: ...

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

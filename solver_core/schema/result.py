"""The result of a solve, and the certificate inside it."""

from importlib import import_module
from itertools import islice
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    StrictFloat,
    WithJsonSchema,
)

from solver_core.errors import InvalidRequest
from solver_core.schema.steps import ProofStep

Status = Literal["solved", "refuted", "no_certificate", "infeasible", "unbounded", "undecided"]
StopReason = Literal["converged", "presolve", "iteration_limit", "time_limit", "stalled", "cancelled"]
Number = float | str
# A number, a polynomial, or the rows of a matrix.
Value = Number | list[list[Number]]
ProofFormat = Literal["python", "coq", "latex"]
FIGURES = ("tight", "lower_bound", "upper_bound", "level", "volume")
# A table shows the unknowns, or a point, only if there are no more than so many numbers.
MOST_FIGURES = 12
PROOF_SUFFIXES = {"python": ".py", "coq": ".v", "latex": ".tex"}


class Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class ComplexNumber(Record):
    re: float
    im: float


def _as_complex(value: Any) -> complex:
    parts = ComplexNumber.model_validate({"re": value.real, "im": value.imag} if isinstance(value, complex) else value)
    return complex(parts.re, parts.im)


# A `complex` in Python, and its two parts in JSON.
Complex = Annotated[
    complex,
    PlainValidator(_as_complex),
    PlainSerializer(lambda z: {"re": z.real, "im": z.imag}, when_used="json"),
    WithJsonSchema(ComplexNumber.model_json_schema()),
]


class ByName(dict[str, Any]):
    """Takes a SymPy symbol, or a state such as x(t), in place of its name."""

    def __missing__(self, key: Any) -> Any:
        for name in () if isinstance(key, str) else (str(key), getattr(key, "name", "")):
            if name in self:
                return self[name]
        raise KeyError(key)


BY_NAME = AfterValidator(ByName)
Point = Annotated[dict[str, Annotated[float | Complex, Field(union_mode="left_to_right")]], BY_NAME]


class Square(Record):
    """weight × basis' gram basis"""

    weight: str = "1"
    basis: list[str]
    gram: list[list[StrictFloat]] | list[list[Number]] = Field(union_mode="left_to_right")
    terms: list[str] | None = Field(None, description="Small blocks only: polynomials whose squares add up to the form")


class Multiple(Record):
    of: str
    by: str


class Identity(Record):
    """denominator × polynomial = Σ squares + Σ multiples"""

    name: str = ""
    polynomial: str = Field("", description="For the reader. A verifier rebuilds it from the problem")
    denominator: str = "1"
    squares: list[Square] = []
    multiples: list[Multiple] = []
    moments: dict[str, float] | None = Field(None, description="The dual variable of each monomial")


class Certificate(Record):
    exact: bool = False
    bound: Number | None = None
    cutoff: Number | None = Field(None, description="The objective's being no worse than this counts as an inequality")
    values: dict[str, Value] = Field({}, description="The unknowns, at the precision that the identities need")
    empty_set: bool = Field(False, description="The identity writes -1 on the set, so the set has no point")
    level: Number | None = Field(None, description="The level of V that the identities are about")
    identities: list[Identity]
    steps: list[ProofStep] | None = Field(None, description="Where the proof is more than one identity for each claim")


class FactoredBlock(Record):
    """The PSD block factor × factor', whose entries begin at `start`."""

    start: int = Field(ge=0)
    factor: list[list[float]] = Field(description="One row for each index of the block")


class CompactVector(Record):
    """The sum of sparse entries and factored blocks."""

    length: int = Field(ge=0)
    packing: Literal["full", "svec"]
    indices: list[int] | None = Field(description="Where the values go. If null, they are the whole vector")
    values: list[float]
    blocks: list[FactoredBlock] = []


class Solution(Record):
    x: list[float] | None = None
    y: list[float] | None = None
    z: list[float] | None = None
    compact: dict[str, CompactVector] | None = Field(None, description="x and z, in place of the lists")
    feasible: CompactVector | None = Field(None, description="For `unbounded`: a point from which the ray x may start")

    def vector(self, name: Literal["x", "y", "z"]) -> Any:
        """As a NumPy array, from either form. None if the solution has no such vector."""
        import numpy as np

        from solver_core.schema.expansion import expanded

        if (values := getattr(self, name)) is not None:
            return np.array(values, float)
        return expanded(self.compact[name]) if self.compact and name in self.compact else None


class Trajectory(Record):
    """From a numerical simulation, which proves nothing."""

    times: list[float]
    states: dict[str, list[float]]
    parameters: dict[str, float] = {}


class Check(Record):
    passed: bool
    exact: bool = Field(False, description="Checked in rational arithmetic")
    strict: bool = Field(False, description="Proved, with every rounding error bounded")
    errors: dict[str, float] = Field({}, description="What was measured, by name")
    reason: str | None = Field(None, description="Why the check failed")

    def __bool__(self) -> bool:
        return self.passed


class Residuals(Record):
    primal: float
    dual: float
    gap: float


class AttemptRecord(Record):
    """One thing that was tried."""

    tactic: str
    detail: str = ""
    outcome: str
    seconds: float = Field(description="Including those of the attempts that it made")
    depth: int = Field(0, description="It was made for the nearest earlier attempt of a lower depth")


class Sizes(Record):
    rows: int = 0
    columns: int = 0
    nonzeros: int = 0
    blocks: list[int] = []


class SolverReport(Sizes):
    method: str = Field("presolve", description="The engine that gave the answer")
    methods: list[str] = Field([], description="Every engine run, in order")
    recastings: list[str] = Field([], description="The kinds of structure that were found in the conic data, and used")
    iterations: int = 0
    nodes: int = Field(0, description="The boxes that branch and cut looked at")
    warm_started: bool = False
    sparsity: str | None = None


class Estimate(Sizes):
    """What a request would cost, found without solving it."""

    valid: bool = True
    kind: str
    variables: list[str] = []
    order: int | None = None
    memory_bytes: int
    polynomial: str | None = Field(None, description="In one or two variables: the polynomial, expanded")
    inequalities: list[str] = Field([], description="In one or two variables: each g of the set, with g >= 0")
    equations: list[str] = Field([], description="In one or two variables: each h of the set, with h = 0")
    warnings: list[str] = []
    statement: dict[str, Any] | None = Field(None, description="A polynomial problem as it was read")


class ResultRecord(Record):
    """What is known of a problem, and the evidence. Users get the subclass `Result`, which can also show itself."""

    status: Status
    stop_reason: StopReason
    message: str
    objective: float | None = None
    values: Annotated[dict[str, Value], BY_NAME] = {}
    minimizers: list[Point] | None = None
    maximizers: list[Point] | None = None
    upper_bound: float | None = Field(None, description="The lowest value found; for bisect, an infeasible value above")
    lower_bound: float | None = Field(
        None, description="The highest value found; for bisect, an infeasible value below"
    )
    best_point: Point | None = Field(None, description="Where that value was found, tight or not")
    tight: bool | None = None
    gap: float | None = Field(None, description="Between the bound and the best value, as a share of 1 + |bound|")
    asked_gap: float | None = Field(None, description="The option `gap`, which `tight` then refers to")
    order: int | None = None
    level: float | None = Field(None, description="{V <= level} lies in the region, or is the region of attraction")
    volume: float | None = Field(None, description="region_of_attraction: an estimate of that set's volume")
    simulated_volume: float | None = Field(None, description="The same for what was seen to converge in simulation")
    equilibrium: Annotated[dict[str, float], BY_NAME] | None = Field(None, description="The state that V is about")
    trajectory: Trajectory | None = Field(None, description="barrier: one that was simulated, into the unsafe set")
    counterexample: Point | None = None
    escape_curve: dict[str, str] | None = Field(None, description="A curve in t on which the objective falls for ever")
    separating_functional: dict[str, dict[str, float]] | None = Field(None, description="Constraint, monomial, value")
    certificate: Certificate | None = None
    solution: Solution | None = None
    residuals: Residuals | None = None
    check: Check = Check(passed=False)
    solver: SolverReport = SolverReport()
    timing: dict[str, float] = {}
    attempts: list[AttemptRecord] = []
    warnings: list[str] = []
    statement: dict[str, Any] | None = Field(None, description="A polynomial problem as it was read")

    _point: Any = PrivateAttr(None)
    # The problem as it was asked, and the caller's SymPy symbols by name. Neither is part of the JSON.
    _problem: Any = PrivateAttr(None)
    _symbols: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ResultRecord) and self.__dict__ == other.__dict__

    def figures(self) -> dict[str, Any]:
        """The few numbers that a table of many results shows, beside `status` and `objective`."""
        found: dict[str, Any] = {name: getattr(self, name) for name in FIGURES if getattr(self, name) is not None}
        point = next(iter(self.minimizers or self.maximizers or ()), self.best_point or self.counterexample or {})
        numbers = {name: value for name, value in self.values.items() if isinstance(value, float)}
        for name, value in islice(point.items(), MOST_FIGURES + 1):
            numbers |= (
                {f"re({name})": value.real, f"im({name})": value.imag} if isinstance(value, complex) else {name: value}
            )
        found |= {"numbers": numbers} if 0 < len(numbers) <= MOST_FIGURES else {}
        return found | {"seconds": self.timing.get("total")}

    @property
    def iterate(self) -> Any:
        """The engine's last point, for a warm start. It is not part of the JSON."""
        return self._point

    @property
    def problem(self) -> Any:
        """As it was asked, or for a result that came without it, as it was read."""
        if self._problem is None and (self.statement is None or "…" in str(self.statement)):
            raise InvalidRequest("this result does not hold its whole problem, so give the problem too", "/problem")
        if isinstance(self._problem, BaseModel):
            return self._problem.model_dump(mode="json", exclude_unset=True)
        return self.statement if self._problem is None else self._problem


def __getattr__(name: str) -> Any:
    """Released programs import `Result` from here."""
    if name != "Result":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("solver_core.result").Result

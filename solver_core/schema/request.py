"""A request: one problem of some kind, options, and a label."""

from math import isinf
from typing import Annotated, Any, Literal

from pydantic import (
    AllowInfNan,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Strict,
    Tag,
    model_validator,
)

from solver_core.schema.lenient import COUNT, LIST, SIZES, WHOLE, WHOLE_LIST, as_list, as_range, as_rows

Real = Annotated[float, Strict(), AllowInfNan(False)]
# The entries of long lists are made whole by the list, which is faster.
Index = Annotated[int, Strict(), Field(ge=0, le=2**31 - 1)]
Count = Annotated[Index, WHOLE]
Positive = Annotated[int, Strict(), Field(ge=1, le=2**31 - 1), WHOLE]
Texts = Annotated[list[str], LIST]
Reals = Annotated[list[Real], LIST]
Indices = Annotated[list[Index], WHOLE_LIST]
MaxOrder = Count | Literal["auto"] | None
Flag = Annotated[bool, Strict()]
Whole = Annotated[int, Strict()]
Scalar = str | Whole | Real


def _json_type(value: Any) -> str:
    """Picks a union's branch by JSON type, so that a mistake is reported against that branch alone."""
    if isinstance(value, dict | BaseModel):
        return "<object>"
    return "<list>" if isinstance(value, list | tuple) else "<scalar>"


def _either(expected: str) -> Discriminator:
    return Discriminator(_json_type, custom_error_type="wrong_type", custom_error_message=f"expected {expected}")


class Closed(BaseModel):
    model_config = ConfigDict(extra="forbid")


class TermList(Closed):
    """A polynomial as one row of exponents for each term, in the order of `variables`."""

    exponents: list[Indices]
    coefficients: Annotated[list[Scalar], LIST]

    @model_validator(mode="before")
    @classmethod
    def _with_rows(cls, given: Any) -> Any:
        if (
            isinstance(given, dict)
            and "exponents" in given
            and isinstance(terms := as_list(given.get("coefficients")), list)
        ):
            return given | {"exponents": as_rows(given["exponents"], len(terms))}
        return given


Expression = Annotated[
    Annotated[Scalar, Tag("<scalar>")] | Annotated[TermList, Tag("<object>")],
    _either("polynomial text, or exponents and coefficients"),
]

ExpressionOrRows = Annotated[
    Annotated[Scalar, Tag("<scalar>")]
    | Annotated[TermList, Tag("<object>")]
    | Annotated[list[list[Expression]], BeforeValidator(lambda rows: as_rows(rows, len(rows))), Tag("<list>")],
    _either("polynomial text, or a list of rows"),
]
Vector = Annotated[
    Annotated[Real, Tag("<scalar>")] | Annotated[list[Real], Tag("<list>")], _either("a list of numbers")
]


class OnASet(Closed):
    subject_to: Texts = Field([], description="Inequalities and equations that define a set")
    order: Count | None = Field(None, description="Half the certificate's degree; by default the smallest that fits")


class WithIntegers(OnASet):
    integer: Texts = Field([], description="The variables that take only whole values")
    complex: Texts = Field([], description="The variables that are complex. I is then the imaginary unit")


class Nonnegative(WithIntegers):
    """Is the polynomial non-negative on the set?"""

    kind: Literal["nonnegative"]
    polynomial: Expression
    variables: Texts | None = None
    max_order: MaxOrder = Field(None, description="Raise the order up to this until the claim is settled")


class Minimize(WithIntegers):
    """A lower bound on the objective over the set, and the global minimisers when the bound is tight."""

    kind: Literal["minimize"]
    objective: Expression
    variables: Texts | None = None
    max_order: MaxOrder = Field(None, description="Raise the order up to this until the bound is tight")


class Maximize(WithIntegers):
    """An upper bound on the objective over the set, and the global maximisers when the bound is tight."""

    kind: Literal["maximize"]
    objective: Expression
    variables: Texts | None = None
    max_order: MaxOrder = Field(None, description="Raise the order up to this until the bound is tight")


class Dynamical(OnASet):
    kind: str
    dynamics: dict[str, Expression] = Field(min_length=1, description="Each state's derivative, or its next value")
    variables: Texts | None = None
    parameters: dict[str, Annotated[tuple[Scalar, Scalar], BeforeValidator(as_range)]] = Field(
        {}, description="A value or [low, high] for each; the claim is for all"
    )
    time: Literal["continuous", "discrete"] = "continuous"
    max_order: MaxOrder = Field(None, description="Raise the order up to this")


RangeEnd = Annotated[Scalar, BeforeValidator(lambda end: str(end) if isinstance(end, float) and isinf(end) else end)]


class Controlled(Dynamical):
    inputs: dict[str, tuple[RangeEnd, RangeEnd]] = Field(
        {}, description='[low, high] for each, where an end may be "-inf" or "inf"; a feedback is designed for it'
    )
    feedback_degree: Positive = Field(1, description="The degree of that feedback")


class AboutAnEquilibrium(Controlled):
    equilibrium: (
        Annotated[
            Annotated[dict[str, Scalar], Tag("<object>")] | Annotated[list[Scalar], Tag("<list>")],
            _either("a point"),
            BeforeValidator(lambda point: point if isinstance(point, dict) else as_list(point)),
        ]
        | None
    ) = Field(None, description="By default the origin")


class Lyapunov(AboutAnEquilibrium):
    """A positive definite V that does not grow along the flow."""

    kind: Literal["lyapunov"]
    degree: Positive | None = Field(None, description="The even degree of V; by default it rises from 2")
    monomials: Texts | None = Field(None, min_length=1, description="V's monomials, taken about the equilibrium")
    asymptotic: Flag = Field(False, description="Ask that V strictly falls")


class RegionOfAttraction(AboutAnEquilibrium):
    """As large a set {V <= level} as can be proved to tend to the equilibrium, within the limits of `subject_to`."""

    kind: Literal["region_of_attraction"]
    degree: Positive | None = Field(None, description="The even degree of V; by default it rises from 2")


class Barrier(Controlled):
    """A proof that no trajectory from `initial` reaches `unsafe` while it stays in the set."""

    kind: Literal["barrier"]
    initial: Texts = Field(min_length=1)
    unsafe: Texts = Field(min_length=1)
    degree: Positive | None = Field(None, description="The degree of B; by default it rises from a low one")


class Average(Dynamical):
    """A bound on a polynomial's long-time average, over all bounded trajectories in the set."""

    kind: Literal["average"]
    maximize: Expression | None = Field(None, description="The polynomial, for an upper bound")
    minimize: Expression | None = Field(None, description="The polynomial, for a lower bound")
    degree: Positive = Field(4, description="The degree of the auxiliary function V")


class Unknown(Closed):
    type: Literal["scalar", "polynomial", "sos", "symmetric", "matrix"]
    size: (
        Annotated[
            Annotated[Positive, Tag("<scalar>")] | Annotated[tuple[Positive, Positive], Tag("<list>")],
            _either("a size or [rows, columns]"),
        ]
        | None
    ) = Field(None, description="Of a matrix. With a degree or monomials, its entries are polynomials")
    degree: (
        Annotated[
            Annotated[Count, Tag("<scalar>")] | Annotated[tuple[Count, Count], Tag("<list>")],
            _either("a degree or [low, high]"),
        ]
        | None
    ) = None
    monomials: Texts | None = Field(None, min_length=1)


class Constraint(OnASet):
    require: str | None = Field(None, description="A relation that must hold on the set")
    psd: Annotated[list[list[Expression]], BeforeValidator(lambda rows: as_rows(rows, 1))] | None = Field(
        None, min_length=1, description="A matrix that must be PSD on the set"
    )


class Program(Closed):
    """A general SOS program. Its constraints are affine in its unknowns."""

    kind: Literal["program"]
    variables: Texts
    unknowns: dict[str, Unknown] = {}
    let: dict[str, ExpressionOrRows] = Field({}, description="Named sub-expressions and matrices, in order")
    constraints: Annotated[
        list[
            Annotated[Annotated[str, Tag("<scalar>")] | Annotated[Constraint, Tag("<object>")], _either("a constraint")]
        ],
        LIST,
    ] = []
    minimize: Expression | None = None
    maximize: Expression | None = None
    bisect: dict[str, tuple[Scalar, Scalar]] | None = Field(
        None,
        min_length=1,
        max_length=1,
        description="[low, high] for the objective, a scalar that may multiply unknowns",
    )


class SparseMatrix(Closed):
    """Entries counted from 0. Repeats add up."""

    shape: tuple[Count, Count]
    # Their range is checked once they are arrays, which is far quicker.
    rows: Annotated[list[Annotated[int, Strict()]], WHOLE_LIST]
    cols: Annotated[list[Annotated[int, Strict()]], WHOLE_LIST]
    values: Reals


class ConeSizes(Closed):
    f: Annotated[Index, COUNT] = Field(0, description="Free entries")
    l: Annotated[Index, COUNT] = Field(0, description="Non-negative entries")  # noqa: E741
    q: Annotated[list[Positive], SIZES] = Field([], description="Sizes of second-order cones")
    r: Annotated[list[Annotated[Index, Field(ge=2)]], SIZES] = Field(
        [], description="Sizes of rotated second-order cones"
    )
    s: Annotated[list[Positive], SIZES] = Field([], description="Orders of PSD blocks")
    e: Annotated[Index, COUNT] = Field(0, description="Exponential cones: triples with y·exp(x/y) ≤ z")
    p: Annotated[list[Annotated[Real, Field(gt=0, lt=1)]], SIZES] = Field(
        [], description="Power cones: an exponent a for each triple with x^a·y^(1-a) ≥ |z|"
    )


Matrix = Annotated[
    Annotated[SparseMatrix, Tag("<object>")] | Annotated[list[list[Real]], Tag("<list>")], _either("a matrix")
]


class Conic(Closed):
    """min c'x, Ax = b, x in K"""

    kind: Literal["conic"]
    A: Matrix
    b: Vector = Field(description="The number 0 stands for a list of zeros")
    c: Vector = Field(0, description="By default, as for the number 0, there is no objective")
    cones: ConeSizes | None = Field(None, description="By default every entry is non-negative")
    packing: Literal["full", "svec"] = "full"
    sense: Literal["minimize", "maximize"] = "minimize"
    P: Matrix | None = Field(None, description="Adds x'Px/2 to the objective")
    Q: Matrix | None = Field(None, description="Adds -y'Qy/2 to the dual's objective, b'y, and so Qy to Ax")

    @model_validator(mode="before")
    @classmethod
    def _with_rows(cls, given: Any) -> Any:
        if isinstance(given, dict) and "A" in given and isinstance(b := as_list(given.get("b")), list):
            return given | {"A": as_rows(given["A"], len(b))}
        return given


PolynomialProblem = Nonnegative | Minimize | Maximize | Lyapunov | RegionOfAttraction | Barrier | Average | Program
Problem = Annotated[PolynomialProblem | Conic, Field(discriminator="kind")]
Evidence = Literal["proof", "numerical"]
Method = Literal["auto", "admm", "row_sparse", "interior_point", "low_rank"]


class Options(Closed):
    method: Method = Field("auto", description="auto chooses by estimated cost, and hands over when an engine stalls")
    tolerance: Real = Field(1e-6, gt=0, lt=1, description="On the primal, dual and gap measures")
    max_iterations: Positive | None = Field(None, description="Over all engine runs of the request")
    time_limit: Real | None = Field(None, gt=0, description="Seconds")
    rho: Real | None = Field(None, ge=1e-12, le=1e12, description="The first ADMM penalty; by default automatic")
    adaptive_rho: Flag = True
    exact: Flag = Field(False, description="Ask for a certificate in rational numbers")
    evidence: Evidence = Field("proof", description="numerical also accepts a certificate that is not a proof")
    sparsity: Literal["auto", "none", "correlative", "term"] = "auto"
    cone: Literal["sos", "sdsos", "dsos"] = "sos"
    solution: Literal["auto", "full", "compact"] = Field("auto", description="conic: how x and z are written")
    gap: Real | None = Field(None, ge=0, lt=1, description="The relative gap that is tight; by default 30 × tolerance")
    warm_start: str | None = Field(None, max_length=200, description="The id of a finished job of the same shape")


class Request(Closed):
    problem: Problem
    options: Options = Options()
    name: str | None = Field(None, max_length=500)
    priority: Annotated[int, Strict(), Field(ge=-100, le=100), WHOLE] = Field(
        0, description="On a service, a key's waiting jobs start from the highest priority down"
    )

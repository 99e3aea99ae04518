"""A request: one problem of some kind, options, and a label."""

from typing import Annotated, Any, Literal

from pydantic import AllowInfNan, BaseModel, ConfigDict, Discriminator, Field, Strict, Tag

Real = Annotated[float, Strict(), AllowInfNan(False)]
Count = Annotated[int, Strict(), Field(ge=0, le=2**31 - 1)]
Positive = Annotated[int, Strict(), Field(ge=1, le=2**31 - 1)]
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

    exponents: list[list[Count]]
    coefficients: list[Scalar]


Expression = Annotated[
    Annotated[Scalar, Tag("<scalar>")] | Annotated[TermList, Tag("<object>")],
    _either("polynomial text, or exponents and coefficients"),
]


class OnASet(Closed):
    subject_to: list[str] = Field([], description="Inequalities and equations that define a set")
    order: Count | None = Field(None, description="Half the certificate's degree; by default the smallest that fits")


class Nonnegative(OnASet):
    """Is the polynomial non-negative on the set?"""

    kind: Literal["nonnegative"]
    polynomial: Expression
    variables: list[str] | None = None
    max_order: Count | None = Field(None, description="Raise the order up to this until the claim is settled")


class Minimize(OnASet):
    """A lower bound on the objective over the set, and the global minimisers when the bound is tight."""

    kind: Literal["minimize"]
    objective: Expression
    variables: list[str] | None = None
    max_order: Count | None = Field(None, description="Raise the order up to this until the bound is tight")


class Lyapunov(OnASet):
    """A positive definite V that does not grow along the flow."""

    kind: Literal["lyapunov"]
    dynamics: dict[str, Expression] = Field(min_length=1, description="Each state's polynomial or rational derivative")
    variables: list[str] | None = None
    degree: Positive = Field(2, description="The even degree of V")
    monomials: list[str] | None = Field(None, min_length=1, description="V's monomials, taken about the equilibrium")
    equilibrium: (
        Annotated[
            Annotated[dict[str, Scalar], Tag("<object>")] | Annotated[list[Scalar], Tag("<list>")], _either("a point")
        ]
        | None
    ) = Field(None, description="By default the origin")
    asymptotic: Flag = Field(False, description="Ask that V strictly falls")


class Unknown(Closed):
    type: Literal["scalar", "polynomial", "sos"]
    degree: (
        Annotated[
            Annotated[Count, Tag("<scalar>")] | Annotated[tuple[Count, Count], Tag("<list>")],
            _either("a degree or [low, high]"),
        ]
        | None
    ) = None
    monomials: list[str] | None = Field(None, min_length=1)


class Constraint(OnASet):
    require: str | None = Field(None, description="A relation that must hold on the set")
    psd: list[list[Expression]] | None = Field(None, min_length=1, description="A matrix that must be PSD on the set")


class Program(Closed):
    """A general SOS program, affine in its unknowns."""

    kind: Literal["program"]
    variables: list[str]
    unknowns: dict[str, Unknown] = {}
    let: dict[str, Expression] = Field({}, description="Named sub-expressions, in order")
    constraints: list[
        Annotated[Annotated[str, Tag("<scalar>")] | Annotated[Constraint, Tag("<object>")], _either("a constraint")]
    ] = []
    minimize: Expression | None = None
    maximize: Expression | None = None


class SparseMatrix(Closed):
    """Entries counted from 0. Repeats add up."""

    shape: tuple[Count, Count]
    rows: list[Count]
    cols: list[Count]
    values: list[Real]


class ConeSizes(Closed):
    f: Count = Field(0, description="Free entries")
    l: Count = Field(0, description="Non-negative entries")  # noqa: E741
    q: list[Positive] = Field([], description="Sizes of second-order cones")
    r: list[Annotated[Count, Field(ge=2)]] = Field([], description="Sizes of rotated second-order cones")
    s: list[Positive] = Field([], description="Orders of PSD blocks")


class Conic(Closed):
    """min c'x, Ax = b, x in K"""

    kind: Literal["conic"]
    A: Annotated[
        Annotated[SparseMatrix, Tag("<object>")] | Annotated[list[list[Real]], Tag("<list>")], _either("a matrix")
    ]
    b: list[Real]
    c: list[Real]
    cones: ConeSizes
    packing: Literal["full", "svec"] = "full"
    sense: Literal["minimize", "maximize"] = "minimize"


PolynomialProblem = Nonnegative | Minimize | Lyapunov | Program
Problem = Annotated[PolynomialProblem | Conic, Field(discriminator="kind")]
Evidence = Literal["proof", "numerical"]
Method = Literal["auto", "admm", "row_sparse", "interior_point"]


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
    warm_start: str | None = Field(None, max_length=200, description="The id of a finished job of the same shape")


class Request(Closed):
    problem: Problem
    options: Options = Options()
    name: str | None = Field(None, max_length=500)

"""The steps of a proof, as they travel in JSON. Each is followed by the proofs of its subgoals, in order."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, FiniteFloat, StrictFloat

Place = Annotated[int, Field(ge=0, lt=2**31)]


class IdentityStep(BaseModel):
    """No subgoal."""

    rule: Literal["identity"] = "identity"
    identity: int = Field(ge=0, description="Its place among the certificate's identities")


class EvidentStep(BaseModel):
    """No subgoal: the claim is among the facts, or all its terms have one sign, or the facts contradict each other."""

    rule: Literal["evident"] = "evident"
    claim: str = Field("", description="For the reader: the goal's claim, if it holds because of its terms' signs")


class CasesStep(BaseModel):
    """One subgoal for each case, with that as a further fact."""

    rule: Literal["cases"] = "cases"
    cases: list[str]
    reason: str = ""


class LemmaStep(BaseModel):
    """Two subgoals: the lemma, and then the goal with the lemma as a further fact."""

    rule: Literal["lemma"] = "lemma"
    claim: str
    given: list[str] | None = Field(None, description="The facts that its proof uses. A name stands for its definition")
    supposes: bool = Field(False, description="Its proof may suppose that the goal's claim fails")
    reason: str = ""


class NameStep(BaseModel):
    """One subgoal, with the relations that define or enclose the function's value."""

    rule: Literal["name"] = "name"
    name: str
    function: str
    arguments: list[str] = Field(min_length=1)
    degree: int = Field(0, ge=0, le=1000, description="Of a root")
    conditions: list[str] = Field([], description="Of a piecewise function")


class EncloseStep(BaseModel):
    """One subgoal, with a polynomial bound on a name for exp, log, sin, cos, tanh or atan."""

    rule: Literal["enclose"] = "enclose"
    name: str
    start: str = Field(description="The end of the argument's interval about which the bound is written")
    direction: Literal[-1, 1] = Field(description="From there to the other end")
    end: str | None = Field(None, description="None if there is none")
    side: Literal[-1, 1] = Field(description="1 for a lower bound")
    coefficients: list[str] = Field(max_length=25, description="Of the powers of the argument minus `start`")
    bound: str = Field("", description="For the reader: the new fact")


class SubstituteStep(BaseModel):
    """One subgoal, in which the variable is `by`/`over`."""

    rule: Literal["substitute"] = "substitute"
    variable: str
    by: str
    over: str = "1"
    sign: Literal[-1, 0, 1] = Field(1, description="That of `over` on the set. With 0, an odd power of it is squared")
    new: str = Field("", description="A variable that `by` brings in")


class ScaleStep(BaseModel):
    """One subgoal, in which the form is 1."""

    rule: Literal["scale"] = "scale"
    weights: dict[str, int]
    form: str


class SymmetryStep(BaseModel):
    """One subgoal, in which `least` is no larger than any variable that a permutation puts in its place."""

    rule: Literal["symmetry"] = "symmetry"
    least: str
    permutations: list[dict[str, str]]


class TreeRow(BaseModel):
    """Σ coefficient × facts × root² + Σ equation × multiplier >= 0. A fact that is null is minus the claim."""

    terms: list[tuple[str, list[str | None], str]] = []
    multiples: list[tuple[str, str]] = []
    concludes: str | None = Field(None, description="If given, this is the row: the sum is minus its square")


class TreeSplit(BaseModel):
    split: Place = Field(description="A column")
    at: FiniteFloat


class TreeCombination(BaseModel):
    rows: list[Place]
    weights: list[StrictFloat] | list[str | float] = Field(union_mode="left_to_right")
    squares: list[tuple[list[Place], list[list[float]]]] = Field([], description="Columns, and a matrix over them")


class TreeStep(BaseModel):
    """No subgoal: branch and bound."""

    rule: Literal["tree"] = "tree"
    sums: list[tuple[str, str]] = Field([], description="More variables, each with its value")
    products: list[tuple[Place, Place]] = Field(
        [], description="More columns. The first is 1, and the variables follow"
    )
    constraints: list[TreeRow]
    cuts: list[TreeRow] = []
    moves: list[Place | TreeCombination | TreeSplit | None] = Field(
        description="A number is so many rounds of propagation, and null says that the box is empty"
    )


AnyStep = (
    IdentityStep
    | EvidentStep
    | CasesStep
    | LemmaStep
    | NameStep
    | EncloseStep
    | SubstituteStep
    | ScaleStep
    | SymmetryStep
    | TreeStep
)
ProofStep = Annotated[AnyStep, Field(discriminator="rule")]

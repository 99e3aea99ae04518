"""What a request would cost and what it compiles to, without solving it."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver_core.arrays import Sparse
from solver_core.attempts.context import sizes_of
from solver_core.attempts.scalings import first_scaling
from solver_core.branching.trees import suits_a_tree
from solver_core.certificates.assertions import read_problem
from solver_core.conic.compact import is_written_in_full
from solver_core.conic.problem import ConicProblem
from solver_core.conic.user_data import cones_of, read_conic, shape_of, standard_cones, standard_form
from solver_core.engines.choice import require_suitable
from solver_core.engines.cost import estimate_cost
from solver_core.errors import LimitExceeded
from solver_core.formats.sdpa import write_sdpa
from solver_core.limits import BYTES_PER_COMPACT_ENTRY, BYTES_PER_ENTRY, BYTES_PER_NONZERO, Limits
from solver_core.logic.formulas import Relation, atoms
from solver_core.polynomial.exact import Polynomial, decimal, to_float
from solver_core.polynomial.irrational import Irrational
from solver_core.polynomial.printer import polynomial_text
from solver_core.reductions.denominator import Denominators
from solver_core.schema.request import (
    Average,
    Barrier,
    Conic,
    Lyapunov,
    Options,
    PolynomialProblem,
    Program,
    RegionOfAttraction,
    Request,
)
from solver_core.schema.result import Estimate
from solver_core.schema.validation import validated
from solver_core.search.scales import units_of_states
from solver_core.sos.compiler import Compiled, Formulation
from solver_core.sos.plan import Planner, choose_sparsities, plan_all
from solver_core.statement.dynamics.attraction import read_attraction
from solver_core.statement.dynamics.lyapunov import read_system
from solver_core.statement.dynamics.safety import read_barrier
from solver_core.statement.dynamics.trajectories import read_average
from solver_core.statement.general import Bisection, read_program
from solver_core.statement.on_set import OnSetRequest, ProblemOnSet, read_on_set
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.statement.program import SosProgram
from solver_core.strategy.bounding import relaxable
from solver_core.strategy.dynamics.stability import RADII
from solver_core.strategy.dynamics.stages import typical_round
from solver_core.strategy.epigraph import Epigraph

# The interior-point method's factor can be ignored below this estimate for the data.
SURELY_SMALL = 5e5


def require_room(problem: Conic, options: Options, limits: Limits) -> float:
    """The estimated memory, from the declared sizes alone."""
    columns = standard_cones(cones_of(problem)).dimension
    limits.require("max_dimension", columns, f"the cones have {columns} entries", "/problem/cones")
    matrices = [matrix for matrix in (problem.A, problem.P, problem.Q) if matrix is not None]
    nonzeros = sum(sum(map(len, matrix)) if isinstance(matrix, list) else len(matrix.values) for matrix in matrices)
    per_entry = (
        BYTES_PER_ENTRY if is_written_in_full(options.solution, shape_of(problem)[1]) else BYTES_PER_COMPACT_ENTRY
    )
    memory = float(per_entry * columns + BYTES_PER_ENTRY * shape_of(problem)[0] + BYTES_PER_NONZERO * nonzeros)
    limits.require_memory(memory)
    return memory


def _first_program(problem: PolynomialProblem, limits: Limits) -> SosProgram:
    if isinstance(problem, Program):
        read = read_program(problem, limits)
        if isinstance(read, Bisection):
            return _stated(read.program((read.low + read.high) / 2), read)
        if read.curved is None:
            return read
        return Epigraph(read).with_definite_matrices() if read.curved.logdets else Epigraph(read).about(None)
    if isinstance(problem, Lyapunov):
        system = read_system(problem, limits)
        units = units_of_states(system.flow, system.centre)
        system = replace(system, units=units, radius=RADII[0], invariance_degree=0)
        return _stated(system.program(positive_everywhere=True, order=problem.order), system)
    if isinstance(problem, RegionOfAttraction):
        attraction = read_attraction(problem, limits)
        return _stated(typical_round(attraction), attraction)
    if isinstance(problem, Barrier | Average):
        within = read_barrier(problem, limits) if isinstance(problem, Barrier) else read_average(problem, limits)
        return _stated(within.program(problem.order), within)
    stated = read_on_set(problem, limits)
    model = _first_relaxed(stated, limits)
    return _stated((model.nonnegativity if stated.objective is None else model.lower_bound)(model.orders[0]), stated)


def _first_relaxed(problem: ProblemOnSet, limits: Limits) -> PolynomialOnSet:
    """What the plainest relaxation is about. Of a claim with several relations, it takes the longest."""
    goal = problem.goal
    if problem.objective is None:
        relations = [atom for atom in atoms(goal.claim) if isinstance(atom, Relation)] or [Relation(Polynomial())]
        goal = replace(goal, claim=Relation(max((relation.polynomial for relation in relations), key=len)))
    return relaxable(goal, problem, limits)[1]


def _stated(program: SosProgram, model: Any) -> SosProgram:
    return replace(program, warnings=model.warnings, statement=model.statement)


def statement_of(request: dict[str, Any], limits: Limits) -> dict[str, Any]:
    """A polynomial problem as it is read."""
    problem = validated(Request, request).problem
    with np.errstate(all="ignore"):
        return {} if isinstance(problem, Conic) else read_problem(problem, limits).statement or {}


def _entries(matrix: Sparse) -> dict[str, Any]:
    entries = matrix.tocoo()
    places = {"rows": entries.row.tolist(), "cols": entries.col.tolist()}
    return {"shape": list(entries.shape), **places, "values": entries.data.tolist()}


class Inspection:
    """Construction finds every mistake and passed limit that can be found cheaply. `conic` compiles on demand."""

    def __init__(self, request: Request | dict[str, Any], limits: Limits | None = None) -> None:
        self.request, self.limits = validated(Request, request), limits or Limits()
        problem, options = self.request.problem, self.request.options
        self.program: SosProgram | None = None
        # Why there is no first relaxation.
        self.too_large: LimitExceeded | None = None
        with np.errstate(all="ignore"):
            if isinstance(problem, Conic):
                self.memory = require_room(problem, options, self.limits)
                self.data = read_conic(problem, self.limits)
                require_suitable(options.method, self.data)
            else:
                self.program = _first_program(problem, self.limits)
                self.memory = self._planned(self.program)
        if options.method == "interior_point" and self.memory > SURELY_SMALL:
            self.memory += estimate_cost(self.conic()).interior_point_bytes
            self.limits.require_memory(self.memory)

    def _planned(self, program: SosProgram) -> float:
        """The memory of the first relaxation. Branch and cut can do without one, if it has few enough terms."""
        try:
            planners = [Planner(claim, self.limits) for claim in Denominators(program, self.limits).apply().claims]
            self.sparsity = choose_sparsities(planners, self.request.options.sparsity, self.limits)[0]
            return sum(plan.memory for plan in plan_all(planners, self.sparsity, self.limits))
        except LimitExceeded as error:
            problem = self.request.problem
            stated = read_on_set(problem, self.limits) if isinstance(problem, OnSetRequest) else None
            if not (stated and stated.may_branch and suits_a_tree(stated.goal, stated.objective or Polynomial())):
                raise
            self.too_large = error
            return SURELY_SMALL

    def conic(self) -> ConicProblem:
        """The data of the first engine run. If presolve finds an obstacle, the row that shows it is kept."""
        if self.program is None:
            return standard_form(self.data)
        if self.too_large:
            raise self.too_large
        with np.errstate(all="ignore"):
            cone = self.request.options.cone
            formulation = Formulation(first_scaling(self.program, cone, self.sparsity), self.sparsity, cone)
            return Compiled(self.program, formulation, self.limits).lowered.problem

    def estimate(self) -> Estimate:
        sizes = {} if self.too_large else dict(sizes_of(self.conic(), self.request.options.method))
        estimate = Estimate(**sizes, kind=self.request.problem.kind, memory_bytes=int(self.memory))
        if self.program is not None:
            estimate.variables, estimate.warnings = self.program.variables, self.program.warnings
            if (statement := self.program.statement or {}) and estimate.kind != "program":
                # Without the parameters and the functions' values, which the program has as variables too.
                estimate.variables = statement["variables"]
            estimate.statement = self.program.statement
            estimate.order = self.program.order
            if len(self.program.variables) <= 2 and estimate.kind in (
                "nonnegative",
                "minimize",
                "maximize",
                "lyapunov",
            ):
                self._spell_out(self.program, estimate)
        return estimate

    def _spell_out(self, program: SosProgram, estimate: Estimate) -> None:
        """What a plot needs."""

        def text(polynomial: Polynomial) -> str:
            rounded = {m: decimal(to_float(c)) if isinstance(c, Irrational) else c for m, c in polynomial.terms.items()}
            return polynomial_text(Polynomial(rounded), program.variables)

        claim = program.claims[estimate.kind == "lyapunov"]
        estimate.inequalities = list(map(text, claim.region.inequalities))
        estimate.equations = list(map(text, claim.region.equations))
        if estimate.kind != "lyapunov" and len(program.variables) == len(estimate.variables):
            estimate.polynomial = text(
                claim.expression.with_unknowns([0]).scaled(-1 if estimate.kind == "maximize" else 1)
            )

    def as_sdpa(self) -> str:
        return write_sdpa(self.conic())

    def as_json(self) -> dict[str, Any]:
        """A `conic` problem with the same optimum. A constant in the objective becomes a free entry fixed at 1."""
        problem = self.conic()
        a, cones, extra = problem.a.tocoo(), problem.cones, int(problem.objective_offset != 0 or not problem.c.size)
        quadratics = {"P": None if problem.p is None else problem.objective_scale * problem.p, "Q": problem.q}
        asymmetric = {"e": cones.exponential, "p": list(cones.power)} if cones.asymmetric_entries else {}
        return {name: _entries(matrix) for name, matrix in quadratics.items() if matrix is not None} | {
            "kind": "conic",
            "packing": "svec",
            "sense": "minimize" if problem.objective_scale > 0 else "maximize",
            "A": {
                "shape": [a.shape[0] + extra, a.shape[1] + extra],
                "rows": a.row.tolist() + [a.shape[0]] * extra,
                "cols": (a.col + extra).tolist() + [0] * extra,
                "values": a.data.tolist() + [1.0] * extra,
            },
            "b": problem.b.tolist() + [1.0] * extra,
            "c": [problem.objective_offset] * extra + (problem.objective_scale * problem.c + 0.0).tolist(),
            "cones": {
                "f": cones.free + extra,
                "l": cones.nonnegative,
                "q": list(cones.second_order),
                "r": [],
                "s": list(cones.psd),
                **asymmetric,
            },
        }

"""When a direction counts as evidence that a problem is infeasible or unbounded.

A ray with error e only shows that a solution would be larger than 1/e. So the error is judged twice: as it stands,
and on equilibrated data with b or c of unit size, where a large solution cannot be a matter of units.
"""

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.conic.problem import ConicProblem
from solver_core.conic.scaling import equilibrate

RAY_TOLERANCE = 1e-8
# b'y or c'x must stand clear of the rounding in its own sum.
CANCELLATION = 1e-11
# More than the engines take, since a ray is judged by the result.
SWEEPS = 12


class RayJudge:
    def __init__(self, problem: ConicProblem) -> None:
        self.problem = problem

    def infeasibility_error(self, y: Array, up_to: float | None = None) -> float:
        """How far y is from b'y = 1 with -A'y in the dual cone, once normalised.

        An error beyond `up_to` is only known to be beyond it, which saves a spectrum.
        """
        gain = float(self.problem.b @ y)
        if not gain > CANCELLATION * float(np.abs(self.problem.b) @ np.abs(y)):
            return np.inf
        scaling = equilibrate(problem := self.problem.for_dual_rays, SWEEPS)
        slack = problem.a_transposed @ (-y / gain)
        size = largest(problem.b * scaling.rows)
        scaled = size * slack * scaling.columns
        if up_to and not problem.cones.contains(scaled + up_to * problem.cones.identity(), dual=True):
            return np.inf
        balanced = problem.cones.violation(scaled, dual=True)
        return balanced if balanced > RAY_TOLERANCE else max(balanced, problem.cones.violation(slack, dual=True) / 100)

    def unboundedness_error(self, x: Array, up_to: float | None = None) -> float:
        """How far x is from c'x = -1 with Ax = 0 and x in K, once normalised."""
        gain = -float(self.problem.c @ x)
        if not gain > CANCELLATION * float(np.abs(self.problem.c) @ np.abs(x)):
            return np.inf
        scaling = equilibrate(problem := self.problem.for_primal_rays, SWEEPS)
        x = x / gain
        image, size = problem.a @ x, largest(problem.c * scaling.columns)
        error = max(size * largest(image * scaling.rows), largest(image) / 100)
        if up_to and error > up_to:
            return error
        scaled = size * x / scaling.columns
        if up_to and not problem.cones.contains(scaled + up_to * problem.cones.identity()):
            return np.inf
        return max(error, problem.cones.violation(scaled), problem.cones.violation(x) / 100)

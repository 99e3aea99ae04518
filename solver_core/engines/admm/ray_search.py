"""Sharpens a rough ray by solving for one directly.

The ray that ADMM's steps tend to lies on the boundary of its cone, and gains digits slowly. As a feasibility
problem, a ray in the interior takes a few iterations.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solver_core.arrays import largest
from solver_core.conic.problem import ConicProblem


def primal_ray_problem(problem: ConicProblem) -> ConicProblem:
    """Ax = 0, c'x < 0, x in K."""
    a = scipy.sparse.vstack([problem.a, scipy.sparse.csr_array([problem.c / largest(problem.c)])], format="csr")
    return ConicProblem(a, np.r_[0 * problem.b, -1], 0 * problem.c, problem.cones)


def dual_ray_problem(problem: ConicProblem) -> ConicProblem:
    """A'y + z = 0, b'y > 0, z in K*. Its variables are y, and then the part of z that is not fixed at 0, in K."""
    problem = problem.for_dual_rays
    rows, columns = problem.a.shape
    slack = problem.cones.onto_dual()[:, problem.cones.free :]
    blocks = [[problem.a_transposed, slack], [scipy.sparse.csr_array([problem.b / largest(problem.b)]), None]]
    a = scipy.sparse.csr_array(scipy.sparse.block_array(blocks, format="csr"))
    return ConicProblem(a, np.r_[np.zeros(columns), 1], np.zeros(a.shape[1]), replace(problem.cones, free=rows))

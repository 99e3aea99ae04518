"""CVXPY's own tests of a solver, for every cone that Squarely takes."""

import pytest
from cvxpy.tests import solver_test_helpers as standard

from squarely.cvxpy import Squarely

SUITES = (
    standard.StandardTestLPs,
    standard.StandardTestQPs,
    standard.StandardTestSOCPs,
    standard.StandardTestSDPs,
    standard.StandardTestECPs,
    standard.StandardTestMixedCPs,
    standard.StandardTestPCPs,
    standard.StandardTestInfeasibleProblems,
)
# Left out are those with integers, those for solvers that take bounds as attributes, and one that is for SDPA.
TESTS = {
    name: getattr(suite, name)
    for suite in SUITES
    for name in vars(suite)
    if name.startswith("test_") and not any(part in name for part in ("_mi_", "_attr", "lp_7"))
}


@pytest.mark.parametrize(
    "options", [{}, {"method": "admm", "tolerance": 1e-8, "max_iterations": 5000}], ids=["auto", "admm"]
)
@pytest.mark.parametrize("name", TESTS)
def test_standard(name, options):
    TESTS[name](solver=Squarely(in_process=True, **options))

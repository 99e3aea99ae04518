"""Tactics that a person would try on an inequality. They run only where any means are allowed."""

from solver_core.attempts.scheduler import Tactics
from solver_core.tactics.goals import LOGIC
from solver_core.tactics.inequalities.branching import branch_and_cut
from solver_core.tactics.inequalities.coefficients import coefficients
from solver_core.tactics.inequalities.differences import differences
from solver_core.tactics.inequalities.enclosures import enclose
from solver_core.tactics.inequalities.equations import solve
from solver_core.tactics.inequalities.homogenise import homogenise
from solver_core.tactics.inequalities.hypotheses import contrapositive, relevant
from solver_core.tactics.inequalities.isolate import isolate
from solver_core.tactics.inequalities.means import means
from solver_core.tactics.inequalities.powers import power_substitution
from solver_core.tactics.inequalities.sampling import sampling
from solver_core.tactics.inequalities.scale import scale
from solver_core.tactics.inequalities.tangents import tangents

INEQUALITIES: Tactics = {
    "sampling": sampling,
    "tangents": tangents,
    "means": means,
    "enclose": enclose,
    "powers": power_substitution,
    "isolate": isolate,
    "homogenise": homogenise,
    "solve": solve,
    "differences": differences,
    "coefficients": coefficients,
    "scale": scale,
    "relevant": relevant,
    "contrapositive": contrapositive,
    "branch and cut": branch_and_cut,
}
ALL_TACTICS: Tactics = {**LOGIC, **INEQUALITIES}

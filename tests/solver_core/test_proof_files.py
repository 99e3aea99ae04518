"""Proof files, checked by Python, Coq and LaTeX themselves."""

import functools
import json
import shutil
import subprocess
import sys

import pytest

from solver_core.errors import NoProof
from solver_core.presentation.proofs import checker
from solver_core.result import Result
from tests.support.problems import CAMEL, MOTZKIN, lyapunov, minimize, nonnegative, solve

CHECKERS = {
    "python": ([sys.executable, "-ISO"], "claim.py"),
    "coq": (["coqc"], "claim.v"),
    "latex": (["pdflatex", "-halt-on-error", "-no-shell-escape"], "claim.tex"),
}
PROBLEMS = {
    "two squares": minimize("x^4 + y^4 - 3*x*y"),
    "rounded from floats": minimize(CAMEL),
    "a denominator": nonnegative(MOTZKIN, order=4),
    "one that is 0 at the origin": nonnegative("x^4*y^2 + x^2*y^4 + z^6 - 3*x^2*y^2*z^2", order=4),
    "one on an orthant": nonnegative("a(a-b)(a-c) + b(b-a)(b-c) + c(c-a)(c-b)", "a, b, c >= 0", max_order=3),
    "equations": {"kind": "maximize", "objective": "x*y*z", "subject_to": ["x + y + z = 1", "x, y, z >= 0"]},
    "a cutoff": minimize("a + b + c", "a*b*c = 1", "a, b, c >= 0", max_order=3),
    "a ratio": {"kind": "maximize", "objective": "x/(3 + x + x^2)"},
    "fractions in the set": minimize("x[1]^2 + x[2]^2", "(x[1] + 1)/(x[2]^2 + 1) = 2", "1/x[1] <= 2", "x[1] >= 0.1"),
    "square roots": nonnegative("(x - sqrt(2))^2 + sqrt(3)*y^2 + x*y + 5"),
    "awkward names": nonnegative("θ^2 + R^2 + fun^2 + 1 >= 2*θ*R", variables=["θ", "R", "fun"]),
    "subscripts and accents": nonnegative("x₁^2 + é^2 + ω₂^2 + 1 >= 2*x₁*é"),
    "an empty set": minimize("x", "x^2 <= -1"),
    "a hypothesis": nonnegative("x", "x >= 0"),
}


@functools.cache
def solved(name):
    return solve(PROBLEMS[name], ["solved", "infeasible"])


def passes(text, format, folder):
    command, name = CHECKERS[format]
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    (folder / name).write_text(text)
    return subprocess.run([*command, name], cwd=folder, capture_output=True, input=b"", timeout=120).returncode == 0


@pytest.mark.parametrize("format", CHECKERS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_file_is_accepted(name, format, tmp_path):
    assert passes(solved(name).proof(format), format, tmp_path)


@pytest.mark.parametrize("format", ["python", "coq"])
@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("two squares", "9/8", "8/8"),
        ("two squares", "3/4", "1/4"),
        ("equations", "x + y + z = 1", "x + y + z = 2"),
        ("a denominator", "x^2", "x^3"),
    ],
)
def test_a_damaged_proof_fails(name, right, wrong, format, tmp_path):
    text = solved(name).proof(format)
    assert right in text and not passes(text.replace(right, wrong), format, tmp_path)


def test_the_theorem_is_the_users_claim_and_rests_on_the_reals_alone(tmp_path):
    text = solve(minimize("(x - 1)^2 + 0.5*y", "0 <= y <= x")).proof("coq")
    own = "Goal forall a b : R, 0 <= b -> b <= a -> 0 <= (a - 1)^2 + 1/2 * b.\nProof. exact claim. Qed.\n"
    assert passes(f'{text}{own}Redirect "used" Print Assumptions claim.\n', "coq", tmp_path)
    axioms = {line.split()[0] for line in (tmp_path / "used.out").read_text().splitlines()[1:] if line[0] != " "}
    assert all(name.startswith(("ClassicalDedekindReals.", "FunctionalExtensionality.")) for name in axioms)


def test_a_stored_result_is_enough(tmp_path):
    stored = Result(**json.loads(solved("equations").model_dump_json()))
    assert 'CLAIM = "x*y*z <= 1/27"' in stored.proof() and passes(stored.proof(), "python", tmp_path)


def test_what_cannot_be_exported_says_why():
    with pytest.raises(NoProof, match="this problem is lyapunov"):
        solve(lyapunov({"x": "-x"})).proof()
    with pytest.raises(NoProof, match="status is refuted"):
        solve(nonnegative("x"), "refuted").proof()
    with_pi = solve(minimize("x^2 - pi*x"))
    with pytest.raises(NoProof, match="but not pi"):
        with_pi.proof("coq")
    assert r"\pi" in with_pi.proof("latex")
    forged = solved("two squares").model_copy(deep=True)
    forged.certificate.bound = -1.0
    with pytest.raises(NoProof):
        forged.proof()


def identity(positive, *squares, **more):
    """It supposes that the claim fails."""
    return {"rule": "identity", "positive": [positive], "squares": list(squares), **more}


EVIDENT = {"rule": "evident"}
SWAP = {"rule": "symmetry", "least": "x", "permutations": [{"x": "y", "y": "x"}]}


def test_the_checker_accepts_a_true_argument():
    checker.check(["x"], [], "x^2 >= 0", [], [identity("-x^2", ("1", [], "x"))])


@pytest.mark.parametrize(
    ("hypotheses", "claim", "steps"),
    [
        ([], "-x^2 >= 0", [identity("x^2", ("-1", [], "x"))]),
        ([], "x >= 0", [identity("-x", ("x", [], "1"))]),
        ([], "x >= 0", [identity("-x", ("1", ["x"], "1"))]),
        ([], "x >= 0", [identity("-x", multiples=[("x", "1")])]),
        ([], "-1 >= 0", [identity("1", factor=[("0", [], "1")])]),
        (["x = 0"], "-1 >= 0", [identity("1", multiples=[("x", "-x")], factor=[("1", [], "x")])]),
        (["x = 0"], "y >= 0", [identity("-y", multiples=[("x", "x*y")], factor=[("1", [], "x")])]),
        ([], "sqrt(2) - 1.4142136 >= 0", [identity("1.4142136 - sqrt(2)", ("sqrt(2) - 1.4142136", [], "1"))]),
        ([], "x^2 > 0", [identity("-x^2", ("1", [], "x"))]),
        ([], "x^2 > 0", [EVIDENT]),
        ([], "1/x >= 0", [EVIDENT]),
        ([], "x != 0", [{"rule": "cases", "cases": ["x > 0", "x < 0"]}, EVIDENT]),
        ([], "x >= 0", [{"rule": "lemma", "claim": "x >= 0", "given": ["x >= 0"]}, EVIDENT, EVIDENT]),
        ([], "x >= 0", [{"rule": "name", "name": "t", "function": 2, "arguments": ["x"]}, EVIDENT]),
        ([], "x >= 0", [{"rule": "substitute", "name": "x", "by": "t^2", "new": "t"}, EVIDENT]),
        (["x > 0"], "x >= 1", [{"rule": "scale", "weights": {"x": 1}, "form": "x"}, EVIDENT]),
        (
            [],
            "x <= y",
            [SWAP | {"given": ["x > y"]}, EVIDENT],
        ),
    ],
)
def test_the_checker_refuses_a_false_argument(hypotheses, claim, steps):
    with pytest.raises(checker.Invalid):
        checker.check(["x", "y"], hypotheses, claim, [], steps)

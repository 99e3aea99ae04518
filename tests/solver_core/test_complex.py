"""Complex variables, which a proof holds as their real and imaginary parts."""

import cmath
import subprocess
import sys

import numpy as np
import pytest

import solver_core
from tests.support.problems import about, minimize, nonnegative, solve


def maximize(objective, *subject_to, **fields):
    return minimize(objective, *subject_to, **fields) | {"kind": "maximize"}


def test_the_largest_eigenvalue_of_a_hermitian_matrix():
    rng = np.random.default_rng(0)
    matrix = rng.integers(-5, 6, (4, 4)) + 1j * rng.integers(-5, 6, (4, 4))
    matrix, names = matrix + matrix.conj().T, [f"z{k}" for k in range(4)]
    form = " + ".join(f"({a.real} + {a.imag}*I)*conj(z{i})*z{j}" for (i, j), a in np.ndenumerate(matrix))
    result = solve(maximize(form, " + ".join(f"|{z}|^2" for z in names) + " = 1", complex=names))
    assert result.tight and result.objective == about(np.linalg.eigvalsh(matrix)[-1])
    point = np.array([result.maximizers[0][name] for name in names])
    assert (point.conj() @ matrix @ point).real == about(result.objective)


def test_points_are_complex_numbers_in_python_and_pairs_in_json():
    result = solve(minimize("abs(z^3 - 1)^2 + (x - 2)^2", complex=["z"]))
    roots = sorted((point["z"] for point in result.minimizers), key=cmath.phase)
    assert roots == about([cmath.exp(2j * cmath.pi * k / 3) for k in (-1, 0, 1)], 1e-4)
    document = result.model_dump(mode="json")
    assert document["minimizers"][0].keys() == {"x", "z"} and document["minimizers"][0]["z"].keys() == {"re", "im"}
    assert type(result).model_validate(document).minimizers == result.minimizers
    assert solver_core.verify({"result": document}).passed
    assert "0.8660254*I" in result.explain() and "<svg" in result.plot() and result._repr_html_()
    document["minimizers"][0]["z"]["im"] += 0.5
    assert not solver_core.verify({"result": document}).passed


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (maximize("re(z^2 + I*z)", "abs(z) <= 1"), 1.125),
        (maximize(r"\Re(z) + 2 im(z)", r"z \bar z <= 5"), 5),
        (minimize("abs(z - 3 - 4*I)", "|z| <= 1"), 4),
        (minimize("abs(z)^2", "abs(z - 2) <= abs(z - I)", "re(z) >= 0"), 0.45),
        (minimize("im(z)", "z^2 = 2*I"), -1),
        (minimize("re(z)", "z in {1, I, -2 + I}"), -2),
        (maximize("re(1/z)", "abs(z - 3) <= 1"), 0.5),
        (maximize("re(z^-1*exp(I*pi/2))", "z = -2*I"), -0.5),
        (maximize("re(z*exp(I*t))", "z = sqrt(2) + I", "0 <= t <= 1"), 2**0.5),
        (minimize("abs(z/(1 + I) - 1)^2 + abs(3 + 4*I)", "z = conj(z)"), 5.5),
        (minimize("abs(z - 1.3 - 2.6*I)^2", "abs(z) <= 9", integer=["z"]), 0.25),
    ],
)
def test_values(problem, value):
    result = solve(problem | {"complex": ["z"], "max_order": "auto"}, time_limit=30)
    assert result.tight and result.objective == about(value, 1e-4)
    assert result.explain() and result._repr_html_()


def test_claims_are_proved_or_refuted_at_a_complex_point(tmp_path):
    both = {"complex": ["z", "w"]}
    result = solve(nonnegative("abs(z + w)^2 <= 2*abs(z)^2 + 2*abs(w)^2", **both), exact=True)
    (tmp_path / "proof.py").write_text(result.proof("python"))
    assert subprocess.run([sys.executable, tmp_path / "proof.py"], check=False).returncode == 0
    assert result.proof("latex") and result.proof("coq")
    solve(nonnegative("abs(z + w) <= abs(z) + abs(w)", **both), time_limit=30)
    refuted = solve(nonnegative("re(z^2) + 1", complex=["z"]), "refuted")
    assert (refuted.counterexample["z"] ** 2).real < -1 and "*I" in refuted.message and refuted.plot()
    assert solve(minimize("re(z^3)", complex=["z"]), "unbounded").escape_curve.keys() == {"re_z", "im_z"}


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (minimize("z^2"), "must be real, but its imaginary part has the term 2*re_z*im_z"),
        (minimize("abs(z)^2", "z >= 1"), "an inequality compares must be real"),
        (minimize("sqrt(z)"), "argument of this function must be real"),
        (minimize("abs(z - 2j)^2"), "write I"),
        (minimize("abs(w)^2"), "'z' is not a variable"),
        (minimize("abs(z + 1)^1000"), "max_degree"),
        (minimize("re(1/(z - z))"), "division by zero"),
        (minimize({"exponents": [[2]], "coefficients": [1]}, variables=["z"]), "as text"),
    ],
)
def test_mistakes_are_named(problem, words):
    with pytest.raises(solver_core.InvalidRequest) as error:
        solver_core.solve({"problem": problem | {"complex": ["z"]}})
    assert words in str(error.value)


def test_the_users_own_names_keep_their_meaning():
    fields = {"variables": ["z", "I", "re_z"], "complex": ["z"]}
    result = solve(minimize("abs(z - ⅈ)^2 + (I - 2)^2 + (re_z - 3)^2", **fields))
    assert result.minimizers == [about({"z": 1j, "I": 2, "re_z": 3})]

"""Programs as on paper: matrix unknowns, matrix algebra, logdet and quadratic objectives."""

import copy
import math

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import solver_core
from tests.support.problems import about, solve

OSCILLATOR = {"A": [[0, 1], [-1, -0.2]], "B": [[0], [1]], "C": [[1, 0]]}
SCALAR = {"type": "scalar"}


def symmetric(size, **fields):
    return {"type": "symmetric", "size": size, **fields}


def program(unknowns, *constraints, variables="", **fields):
    given = {"variables": list(variables), "unknowns": unknowns, "constraints": list(constraints)}
    return {"kind": "program", **given, **fields}


def refusal(problem):
    with pytest.raises(solver_core.InvalidRequest) as error:
        solver_core.solve({"problem": problem})
    return str(error.value)


@pytest.mark.parametrize("seed", range(3))
def test_lyapunovs_inequality_gives_the_solution_of_his_equation(seed):
    a = np.random.default_rng(seed).standard_normal((5, 5)).round(3) - 3 * np.eye(5)
    problem = program({"P": symmetric(5)}, "A'*P + P*A << -I", let={"A": a.tolist()}, minimize="trace(P)")
    result = solve(problem)
    assert result.array("P") == about(scipy.linalg.solve_continuous_lyapunov(a.T, -np.eye(5)), 1e-4)
    assert np.linalg.eigvalsh(a.T @ result.array() + result.array() @ a).max() <= -1


@pytest.mark.parametrize(
    "inequality",
    [
        "[[A'*P + P*A + C'*C, P*B], [B'*P, -g]] << 0",
        "[A'*P+P*A+C'*C P*B; B'*P -g*I] ⪯ 0",
        "[A.T @ P + P @ A + C.T @ C, P @ B; B.T @ P, -g] << 0",
        r"0 \succeq [[He(P A) + C^\top C, P B], [B^{T} P, -g]]",
        "[[A′P + P A, P B, Cᵀ], [B′P, -g I, 0], [C, 0, -I]] << 0",
        {"psd": [["-A'*P - P*A - C'*C", "-P*B"], ["-B'*P", "g"]]},
    ],
)
def test_the_bounded_real_lemma_in_each_spelling(inequality):
    result = solve(program({"P": symmetric(2), "g": SCALAR}, "P >> 0", inequality, let=OSCILLATOR, minimize="g"))
    assert result.objective == about(1 / 0.0396, 1e-4)
    assert "P = [" in result.explain() and "matrix" in result._repr_html_()
    assert solver_core.verify({"result": result.model_dump(mode="json")}).passed


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("trace(M*M)", 29),
        ("trace(M.*M) + trace(M.^2) + trace(M./M)", 36),
        ("M[1,2] + M(2,1) + (M*M)[1,1] + v[2]", 2 + 3 + 7 + 6),
        ("v'*M*v", 5 * 17 + 6 * 39),
        ("trace(M^-1) + trace(inv(M)*M) + trace(M^0)", -2.5 + 2 + 2),
        ("sum([1 -2; 3 - 4 5]*[1; 10])", -19 + 49),
        ("sum([[1 2]\n [3 4]]*ones(2, 1))", 10),
        ("trace(kron(M, eye(3))) + trace(diag(M, 7)) + sum(diag(M)) + trace(diag(v))", 15 + 12 + 5 + 11),
        ("vec(M)[2] + sum_squares(M) + norm(v)^2", 3 + 30 + 61),
        ("subs(trace(hessian(x^3*y + y^2, [x, y])), x, 1, y, 2)", 14),
        ("trace(integrate([[x, 1], [1, x^2]], x, 0, 3)) + sqrt(2)*trace(M)/2", 13.5 + 2.5 * 2**0.5),
        ("trace([[M, 0], [0, 2*eye(2)]]*[[I, M], [M, I]]) + trace(zeros(2))", 9),
    ],
)
def test_matrix_algebra(text, value):
    fields = {"variables": "xy", "let": {"M": [[1, 2], [3, 4]], "v": [5, 6]}, "minimize": "t"}
    assert solve(program({"t": SCALAR}, f"t >= {text}", **fields)).objective == about(value)


def test_state_feedback_by_a_change_of_unknowns():
    a, b = np.array([[0, 1], [2, 0]]), np.array([[0], [1]])
    unknowns = {"X": symmetric(2), "Y": {"type": "matrix", "size": [1, 2]}}
    result = solve(program(unknowns, "X >> I", "He(A*X + B*Y) << -X", let={"A": a.tolist(), "B": b.tolist()}))
    gain = result.array("Y") @ np.linalg.inv(result.array("X"))
    assert np.linalg.eigvals(a + b @ gain).real.max() <= -0.5


def test_a_strict_matrix_inequality_is_strict():
    def stability(a):
        return program({"P": symmetric(2)}, "P ≻ 0", "A'P + P A ≺ 0", let={"A": a})

    assert np.linalg.eigvalsh(solve(stability(OSCILLATOR["A"])).array()).min() > 0
    assert "1e-06" in solve(stability([[0, 1], [-1, 0.2]]), "infeasible").warnings[0]


def test_matrices_of_polynomials_on_a_set():
    """A Lyapunov matrix that depends on a parameter of the system."""
    sets = {"subject_to": ["1 <= k <= 4"]}
    constraints = [{"require": "P >> I"} | sets, {"require": "He(P*A) << -I"} | sets]
    result = solve(program({"P": symmetric(2, degree=1)}, *constraints, variables="k", let={"A": "[0 1; -k -0.3]"}))
    matrices = result.function("P")(np.array([1.0, 4.0]))
    assert matrices.shape == (2, 2, 2) and np.linalg.eigvalsh(matrices).min() >= 1
    assert result.expression("P").shape == (2, 2)


def test_equations_vectors_and_sets_with_matrices():
    ball = {"require": "c'*z <= 1", "subject_to": ["z'*z <= 4"]}
    unknowns = {"c": {"type": "matrix", "size": [2, 1]}, "X": {"type": "matrix", "size": 2}}
    constraints = [ball, "c >= 0.1", "[1 2; 3 4]*X = I"]
    result = solve(program(unknowns, *constraints, variables="xy", let={"z": ["x", "y"]}, maximize="c[1]"))
    assert result.objective == about(0.24**0.5)
    assert result.array("X") == about(np.array([[-2, 1], [1.5, -0.5]]))


def test_bisection_with_a_matrix():
    unknowns = {"P": symmetric(2), "rate": SCALAR}
    fields = {"let": {"A": [[0, 1], [-2, -3]]}, "maximize": "rate", "bisect": {"rate": [0, 10]}}
    result = solve(program(unknowns, "P >> I", "A'*P + P*A << -2*rate*P", **fields))
    assert result.objective == about(1, 1e-3) and result.array("P").shape == (2, 2)


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ("P*C >> 0", "2 by 2 by one that is 1 by 2"),
        ("P + B >> 0", "2 by 2 and one that is 2 by 1"),
        ("P >> 1", "c*I"),
        ("[[P, C], [C, 1]] >> 0", "1 by 2 cannot stand beside one that is 2 by 2"),
        ("[P; B] >> 0", "2 by 1 cannot stand below what is 2 by 2"),
        ("P*B >> 0", "2 by 1"),
        ("P*A >> 0", "not symmetric"),
        ("P >= 0", "two ways"),
        ("P[3,1] >= 0", "no entry [3, 1]"),
        ("P[0,1] >= 0", "count from 1"),
        ("trace(I) >= 0", "eye(n)"),
        ("P >> 0 or P << 0", "not convex"),
        ("P*P >> 0", "Schur complement"),
        ("P*K >> 0", "Y = P*K"),
        ("product >> 0", "Y = "),
        ("t*P >> 0", "`bisect`"),
        ("inv(P) >> 0", "cannot be inverted"),
        ("logdet(P) >= 0", "only in the objective"),
        ("det(P) >= 1", "logdet"),
        ("sin(P) >= 0", "2 by 2"),
        ("eye(100000) >> 0", "max_terms"),
        ("A^100000 >> 0", "max_degree"),
        ("[[1, 2], [3 >> 0", "never closed|cannot stand"),
        ({"require": "t >= 0", "subject_to": ["A'*A >> 0"]}, "a set cannot hold"),
        ({"psd": [["1", "0.5"], ["0.54", "1"]]}, "not symmetric"),
    ],
)
def test_mistakes_are_named(constraint, words):
    unknowns = {"P": symmetric(2), "K": symmetric(2), "t": SCALAR}
    found = refusal(program(unknowns, constraint, let=OSCILLATOR | {"product": "P*K + K*P"}))
    assert any(part in found for part in words.split("|")), found


def test_a_pasted_matrix_is_symmetrised_with_a_warning():
    let = {"M": [[2.0001, 0.3333], [0.33334, 1.5]]}
    result = solve(program({"t": SCALAR}, "M >> t*I", let=let, maximize="t"))
    assert result.objective == about(np.linalg.eigvalsh([[2.0001, 0.33332], [0.33332, 1.5]])[0])
    assert "symmetric part" in result.warnings[0]


def test_verify_reads_each_entry():
    problem = program({"P": symmetric(2)}, "A'*P + P*A << -I", let=OSCILLATOR, minimize="trace(P)")
    result = solve(problem).model_dump(mode="json")
    for place in ("values", "certificate"):
        for wrong in ([[1, 0], [0, 1]], [[1, 0]], 3, "P"):
            forged = copy.deepcopy(result)
            (forged if place == "values" else forged[place])["values"]["P"] = wrong
            assert not solver_core.verify({"problem": problem, "result": forged}).passed
    result["certificate"]["values"]["P"][1][0] = 7
    assert "not symmetric" in solver_core.verify({"problem": problem, "result": result}).reason


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize("objective", ["logdet(P)", "log(det(P))"])
def test_the_smallest_ellipse_about_a_box_at_any_scale(scale, objective):
    inside = {"require": "[x, y]*P*[x; y] <= 1", "subject_to": [f"x in [-{scale}, {scale}]", "-2 <= y <= 2"]}
    result = solve(program({"P": symmetric(2)}, inside, variables="xy", maximize=objective))
    assert result.objective == about(-math.log(16 * scale**2))
    assert result.objective <= np.linalg.slogdet(result.array())[1] + 1e-13


def test_logdet_beside_other_terms():
    """The likeliest inverse covariance is the inverse of the sample's."""
    sample = np.cov(np.random.default_rng(0).standard_normal((4, 30)) * [[1], [30], [0.1], [1]]).round(6)
    result = solve(program({"K": symmetric(4)}, let={"S": sample.tolist()}, minimize="trace(S*K) - logdet(K)"))
    assert result.objective == about(4 + np.linalg.slogdet(sample)[1])
    mixed = solve(program({"t": SCALAR}, maximize="2*logdet(t) - pi*t^2"), exact=True)
    assert mixed.values["t"] == about(math.pi**-0.5, 1e-3)


def test_logdet_with_no_optimum():
    unknowns = {"P": symmetric(2)}
    assert solver_core.solve({"problem": program(unknowns, "P[1,1] <= 1", maximize="logdet(P)")}).status == "unbounded"
    solve(program(unknowns, "P << -I", maximize="logdet(P)"), "infeasible")
    solve(program(unknowns, "P[1,1] = 0", "P << I", maximize="logdet(P)"), "undecided")
    assert "concave" in refusal(program(unknowns, minimize="logdet(P)"))
    assert "only by a number" in refusal(program(unknowns, maximize="P[1,1]*logdet(P)"))
    assert "affine" in refusal(program(unknowns, maximize="logdet(P*P)"))


def test_a_claimed_logdet_needs_a_definite_matrix():
    problem = program({"P": symmetric(2)}, "P << I", maximize="logdet(P)")
    certificate = solve(problem).model_dump(mode="json")["certificate"]
    certificate |= {"values": {"P": [[-3, 0], [0, -3]]}, "bound": math.log(9)}
    assert "not positive definite" in solver_core.verify({"problem": problem, "certificate": certificate}).reason


@pytest.mark.parametrize("size", [1e-2, 1, 1e4])
def test_least_squares_under_constraints(size):
    rng = np.random.default_rng(1)
    a, b = rng.standard_normal((30, 4)).round(3), (size * rng.standard_normal(30)).round(6)
    fields = {"let": {"A": a.tolist(), "b": b.tolist()}, "minimize": "norm(A*u - b)^2"}
    result = solve(program({"u": {"type": "matrix", "size": [4, 1]}}, "u >= 0", **fields))
    assert result.objective == about(scipy.optimize.nnls(a, b)[1] ** 2)


def test_the_best_fit_by_a_polynomial_of_one_sign():
    unknowns, fit = {"p": {"type": "polynomial", "degree": 2}}, "integrate((p - x^4)^2, x, -1, 1)"
    assert solve(program(unknowns, variables="x", minimize=fit)).objective == about(128 / 11025)
    fields = {"variables": "x", "let": {"loss": fit}, "maximize": "-loss"}
    assert solve(program(unknowns, "p >= 0", **fields)).objective == about(-2 / 9 + 10 / 49)


def test_quadratics_that_cannot_be_minimised():
    unknowns = {"u": SCALAR, "v": SCALAR}
    assert "not convex" in refusal(program(unknowns, minimize="u*v"))
    assert "not concave" in refusal(program(unknowns, maximize="u^2"))
    assert "convex quadratic" in refusal(program(unknowns, minimize="u^4"))
    assert solver_core.solve({"problem": program(unknowns, minimize="(u - v)^2 + u")}).status == "unbounded"
    solve(program(unknowns, "u >= 1", "u <= 0", minimize="u^2"), "infeasible")

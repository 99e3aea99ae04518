"""Coverage-guided fuzzing of a parser: `python -m benchmarks.fuzz polynomial|sdpa|nl|poema -max_total_time=120`.

Input may be refused, but only with InvalidRequest. A polynomial that is read must also print and read back the same.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["solver_core"]):
    from solver_core.errors import InvalidRequest
    from solver_core.formats import read_file
    from solver_core.limits import Limits
    from solver_core.polynomial.printer import polynomial_text
    from solver_core.sizing import Inspection
    from solver_core.statement.reader import Reader

LIMITS = Limits(max_terms=5000, max_dimension=5000, max_body_bytes=10**6)
SEEDS = {
    "polynomial": [
        "3x^2 y - 2(x+1)(y-1)/4 + 1e-3*x[1]**2 - θ² · x.^3",
        "diff(subs(x^3*y, y, 2), x) + integrate(x*y, x, 0, 1) + coeff(x^2*y, x^2*y) + sqrt(2)*pi",
        "0 <= x/(1 + y^2)^-2 ≤ {1} == [y];",
        r"\frac{x_{1}^{2}}{\sqrt[3]{2}} \left(\theta_1 + 1.0d0\right) \cdot \cos^{2}{\left(1 \right)} + \dot{y}",
        "Sqrt[2] x[[1]] + np.power(y, 2)*1//3 + 1.5*^-3 Subscript[z, 1] + x(2) + 1_000",
        "(a, b >= 0) && Eq(a, b) and c in [0, inf), d ∈ {-1, 1}; 1/a <= 2",
    ],
    "nl": [
        "g3 1 1 0\n 2 1 1 1 0\n 1 1\n 0 0\n 2 2 2\n 0 0 0 1\n 0 0 1 0 0\n 2 1\n 0 0\n 1 0 0 0 0\n"
        "V2 1 0\n0 2\no5\nv1\nn2\n"
        "C0\no3\nv2\no54\n3\nv0\nn1\no39\nn2\n"
        "O0 1\no16\no2\nv0\nv2\nx1\n0 1\nr\n0 -1 1\nb\n3\n0 0 2\nk1\n1\nJ0 2\n0 1\n1 0\nG0 1\n1 1\n",
    ],
    "poema": [
        '{"type": "polynomial", "nvar": 2, "variables": ["x", "y"], "objective": {"set": "sup", '
        '"polynomial": {"terms": '
        '[[1.5, [2], [1]], ["1//3", [1, 1]], [2]]}}, '
        '"constraints": [{"set": [0, 1], "polynomial": {"terms": [[1, [2, 0]]]}}]}',
    ],
    "sdpa": [
        '"a comment\n2 =mDIM\n2\n{2, -2}\n1.0D+00, 2\n0 1 1 2 -1.5e0\n1 1 1 1 1\n2 2 2 2 3.0-100\n',
        '{"problem": {"kind": "minimize", "objective": "x^2"}}',
    ],
}


def polynomial(data: bytes) -> None:
    text, reader = data.decode(errors="ignore"), Reader(LIMITS)
    with contextlib.suppress(InvalidRequest):
        reader.discover({"": text})
    with contextlib.suppress(InvalidRequest):
        reader.region([text], "", "fractions")
    with contextlib.suppress(InvalidRequest):
        reader.ratio(text, "")
    try:
        value = reader.polynomial(text, "")
    except InvalidRequest:
        return
    again = Reader(Limits(max_digits=4000))
    again.declare(reader.names)
    assert again.polynomial(polynomial_text(value, reader.names), "") == value


def file(data: bytes) -> None:
    with contextlib.suppress(InvalidRequest):
        Inspection(read_file(data, LIMITS), LIMITS).as_sdpa()


if __name__ == "__main__":
    target = sys.argv.pop(1)
    with tempfile.TemporaryDirectory() as corpus:
        for k, seed in enumerate(SEEDS[target]):
            (Path(corpus) / str(k)).write_text(seed)
        atheris.Setup([*sys.argv, "-max_len=400", corpus], polynomial if target == "polynomial" else file)
        atheris.Fuzz()

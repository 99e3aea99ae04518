"""A problem of each kind that runs for long. The soak and the tests interrupt them."""

from typing import Any

from benchmarks import branching

_LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
_CHAIN = {f"x{k}": f"-x{k} + x{k % 4 + 1}^3/2 + x{k}*x{(k + 1) % 4 + 1}/{k + 3}" for k in range(1, 5)}
_BALL = " + ".join(f"{x}^2" for x in _CHAIN)
_SPINS = {
    "kind": "minimize",
    "objective": " + ".join(f"{1 + k % 7}*x{k}*x{(k + step) % 43}" for k in range(43) for step in (1, 3, 7)),
    "subject_to": [f"x{k}^2 = 1" for k in range(43)],
    "max_order": 2,
}

# These prove something at once, and then improve on it.
IMPROVING: dict[str, dict[str, Any]] = {
    "minimize": {"problem": _SPINS, "options": {"method": "admm", "sparsity": "none"}},
    "maximize": {"problem": branching.knapsacks(60)},
    "region_of_attraction": {"problem": {"kind": "region_of_attraction", "dynamics": _CHAIN, "degree": 4}},
    "average": {
        "problem": {
            "kind": "average",
            "dynamics": _LORENZ,
            "maximize": "y*z",
            "degree": 1,
            "max_order": 9,
            "subject_to": ["-20 <= x <= 20", "-28 <= y <= 28", "0 <= z <= 50", "z <= 2*x + 30", "y <= x + 12"],
        }
    },
    "program": {
        "problem": {
            "kind": "program",
            "variables": list(_CHAIN),
            "unknowns": {"rate": {"type": "scalar"}, "V": {"type": "polynomial", "degree": [2, 8]}},
            "constraints": [
                f"V >= {_BALL}",
                {
                    "require": " + ".join(f"diff(V, {x})*({rate})" for x, rate in _CHAIN.items()) + " <= -rate*V",
                    "subject_to": [f"{_BALL} <= 1"],
                },
            ],
            "maximize": "rate",
            "bisect": {"rate": [0, 3]},
        }
    },
}

# These have nothing to prove before the end, which their options keep them from reaching.
_ENDLESS = {"method": "row_sparse", "tolerance": 1e-30, "max_iterations": 10**9, "sparsity": "none"}
_MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
_STABLE = {"dynamics": {"x": "y", "y": "-x - y^3"}, "degree": 4, "subject_to": ["x^2 + y^2 <= 1"], "asymptotic": True}
_SAFE = {"dynamics": _LORENZ, "initial": ["x^2 + y^2 + z^2 <= 1"], "unsafe": ["z >= 55"]}
_CONIC = {"A": [[1, 0, 0, 0], [0, 1, 1, 0]], "b": [0, 2], "c": [0, 0, 0, 1], "cones": {"s": [2]}}
ALL_OR_NOTHING: dict[str, dict[str, Any]] = {
    kind: {"problem": {"kind": kind, **fields}, "options": _ENDLESS}
    for kind, fields in {
        "nonnegative": {"polynomial": f"{_MOTZKIN} + (x*y*z)^2/1000", "order": 4},
        "lyapunov": _STABLE,
        "barrier": _SAFE,
        "conic": _CONIC,
    }.items()
}

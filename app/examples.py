"""One working request of each kind, for the OpenAPI page and the dashboard."""

from typing import Any


def _power_sum(power: int) -> str:
    return " + ".join(f"x{k}^{power}".removesuffix("^1") for k in range(1, 13))


EXAMPLES: dict[str, dict[str, Any]] = {
    "two_squares": {
        "name": "A quartic with two minima",
        "problem": {"kind": "minimize", "objective": "x^4 + y^4 - 3*x*y"},
    },
    "minimize": {
        "name": "Six-hump camel",
        "problem": {"kind": "minimize", "objective": "4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4"},
    },
    "minimize_on_a_set": {
        "name": "A quartic on the unit disc",
        "problem": {"kind": "minimize", "objective": "x^4 + y^4 - 3*x*y", "subject_to": ["x^2 + y^2 <= 1"]},
    },
    "integers": {
        "name": "Gears for a given ratio",
        "problem": {
            "kind": "minimize",
            "objective": "(1000*a*b/(c*d) - 144.279)^2",
            "subject_to": ["a, b, c, d in [12, 30]"],
            "integer": ["a", "b", "c", "d"],
        },
    },
    "nonnegative": {
        "name": "Motzkin's polynomial, proved exactly",
        "problem": {"kind": "nonnegative", "polynomial": "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1", "max_order": 4},
        "options": {"exact": True},
    },
    "counterexample": {
        "name": "A false claim",
        "problem": {"kind": "nonnegative", "polynomial": "x^4 - 3*x^2 + x + 2"},
    },
    "lyapunov": {
        "name": "Van der Pol in reverse time",
        "problem": {
            "kind": "lyapunov",
            "dynamics": {"x'": "-y", "y'": "x + (x^2 - 1)*y"},
            "subject_to": ["x^2 + y^2 <= 1.5"],
            "degree": 4,
            "asymptotic": True,
        },
    },
    "region_of_attraction": {
        "name": "Van der Pol's region of attraction",
        "problem": {"kind": "region_of_attraction", "dynamics": {"x'": "-y", "y'": "x + (x^2 - 1)*y"}, "degree": 6},
    },
    "pendulum": {
        "name": "A pendulum with uncertain damping",
        "problem": {
            "kind": "region_of_attraction",
            "dynamics": {"θ'": "ω", "ω'": "-sin(θ) - d*ω"},
            "parameters": {"d": [0.5, 1]},
            "degree": 2,
        },
    },
    "feedback": {
        "name": "Balancing a pendulum with limited torque",
        "problem": {
            "kind": "region_of_attraction",
            "dynamics": {"θ'": "ω", "ω'": "sin(θ) - 0.1*ω + u"},
            "inputs": {"u": [-0.5, 0.5]},
            "degree": 2,
        },
    },
    "barrier": {
        "name": "Two discs that no trajectory joins",
        "problem": {
            "kind": "barrier",
            "dynamics": {"x'": "y", "y'": "-x + x^3/3 - y"},
            "initial": ["(x - 1.5)^2 + y^2 <= 0.25"],
            "unsafe": ["(x + 1)^2 + (y + 1)^2 <= 0.16"],
        },
    },
    "average": {
        "name": "The mean height of Lorenz's attractor",
        "problem": {
            "kind": "average",
            "dynamics": {"x'": "10*(y - x)", "y'": "x*(28 - z) - y", "z'": "x*y - 8/3*z"},
            "maximize": "z",
            "degree": 2,
        },
    },
    "program": {
        "name": "Chebyshev's leading coefficient",
        "problem": {
            "kind": "program",
            "variables": ["x"],
            "unknowns": {"p": {"type": "polynomial", "degree": 5}},
            "constraints": [{"require": "-1 <= p <= 1", "subject_to": ["-1 <= x <= 1"]}],
            "maximize": "coeff(p, x^5)",
        },
    },
    "matrices": {
        "name": "The peak gain of an oscillator, squared",
        "problem": {
            "kind": "program",
            "variables": [],
            "unknowns": {"P": {"type": "symmetric", "size": 2}, "g": {"type": "scalar"}},
            "let": {"A": "[0 1; -1 -0.2]", "B": "[0; 1]", "C": "[1 0]"},
            "constraints": ["P >> 0", "[[A'*P + P*A + C'*C, P*B], [B'*P, -g]] << 0"],
            "minimize": "g",
        },
    },
    "ellipse": {
        "name": "The smallest ellipse about a curved set",
        "problem": {
            "kind": "program",
            "variables": ["x", "y"],
            "unknowns": {"P": {"type": "symmetric", "size": 2}},
            "constraints": [{"require": "[x, y]*P*[x; y] <= 1", "subject_to": ["x^4 + (y - x)^4 <= 1"]}],
            "maximize": "logdet(P)",
        },
    },
    "fit": {
        "name": "The best fit that is never negative",
        "problem": {
            "kind": "program",
            "variables": ["x"],
            "unknowns": {"p": {"type": "polynomial", "degree": 4}},
            "constraints": ["p >= 0"],
            "minimize": "integrate((p - x^3)^2, x, -1, 1)",
        },
    },
    "complex": {
        "name": "A complex polynomial's peak on the disc",
        "problem": {
            "kind": "maximize",
            "objective": "abs(z^3 + I*z + 1)^2",
            "subject_to": ["abs(z) <= 1"],
            "complex": ["z"],
        },
    },
    "symmetric": {
        "name": "A symmetric quartic in 12 variables",
        "problem": {"kind": "minimize", "objective": f"{_power_sum(4)} + ({_power_sum(2)})^2/12 - ({_power_sum(1)})"},
    },
    "conic": {
        "name": "The smallest eigenvalue, as an SDP",
        "problem": {"kind": "conic", "A": [[1, 0, 0, 1]], "b": [1], "c": [2, 1, 1, 2], "cones": {"s": [2]}},
    },
}

"""Evaluates the tests' own texts with NumPy, apart from Squarely's parser."""

import numpy as np

FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "pi", "sqrt", "exp", "log", "tanh", "abs")}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum}
FUNCTIONS["Piecewise"] = lambda first, second: np.where(first[1], first[0], second[0])


def evaluated(text, values):
    return eval(text.replace("^", "**"), dict(FUNCTIONS), values)


def field_of(dynamics, laws=None, **parameters):
    """For many trajectories, whose states are laid end to end. `laws` gives each input's text."""

    def field(_, flat):
        values = dict(zip(dynamics, flat.reshape(len(dynamics), -1), strict=True)) | parameters
        values |= {name: evaluated(law, values) for name, law in (laws or {}).items()}
        return np.concatenate(
            [evaluated(text, values) + np.zeros(flat.size // len(dynamics)) for text in dynamics.values()]
        )

    return field


def by_small_steps(field, starts, length, count):
    """Every point on the way, by the midpoint rule. A sliding motion comes out as chattering."""
    flat, visited = starts.ravel(), []
    with np.errstate(all="ignore"):
        for _ in range(count):
            flat = np.clip(flat + length * field(0, flat + length / 2 * field(0, flat)), -1e3, 1e3)
            visited.append(flat.reshape(starts.shape))
    return np.stack(visited, axis=1)

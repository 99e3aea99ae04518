"""Evaluates the tests' own texts with NumPy, apart from Squarely's parser."""

import numpy as np


def evaluated(text, values):
    return eval(text.replace("^", "**"), {"sin": np.sin, "cos": np.cos, "pi": np.pi, "sqrt": np.sqrt}, values)


def field_of(dynamics, **parameters):
    """For many trajectories, whose states are laid end to end."""

    def field(_, flat):
        values = dict(zip(dynamics, flat.reshape(len(dynamics), -1), strict=True)) | parameters
        return np.concatenate(
            [evaluated(text, values) + np.zeros(flat.size // len(dynamics)) for text in dynamics.values()]
        )

    return field

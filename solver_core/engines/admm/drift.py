"""Between two nearly optimal solutions z moves in a straight line at constant speed, until an eigenvalue reaches 0.

Acceleration cannot shorten that, since the step does not change. A ratio test, as in the simplex method, skips it.
"""

from collections import deque

import numpy as np

from solver_core.arrays import Array
from solver_core.engines.admm.projection import TrackedBlock
from solver_core.engines.admm.splitting import Evaluation
from solver_core.engines.admm.tuning import norm

# The iterate drifts if its step keeps the first share of its length, and z's last two moves have the second cosine.
STEADY, STRAIGHT = 0.8, 0.98
# Small eigenvalues are noisy, and must not stop a leap. So z may leave its cone by this share of the leap's length.
OVERSHOOT = 0.1
# The lengths that are tried, in moves. A drift that outlasts them all may be a ray, and is left alone.
LENGTHS = 1.5 * 1.2 ** np.arange(32)


class Drift:
    """It watches the blocks in which z has low rank, where the ratio test costs next to nothing."""

    def __init__(self, blocks: list[TrackedBlock]) -> None:
        self.blocks, self.slacks, self.size = blocks, deque[Array](maxlen=3), np.inf

    def forget(self) -> None:
        self.slacks.clear()

    def end_of(self, state: Evaluation) -> Array | None:
        """The v at which the drift will end, if there is one. States must come at equal intervals."""
        blocks = [block for block in self.blocks if block.follows_the_slack]
        is_steady, self.size = state.size > STEADY * self.size, state.size
        if not blocks:
            self.forget()
            return None
        self.slacks.append(state.slack)
        if len(self.slacks) < 3 or not is_steady:
            return None
        former, move = self.slacks[1] - self.slacks[0], self.slacks[2] - self.slacks[1]
        if not move @ former > STRAIGHT * norm(move) * norm(former):
            return None
        pairs = [(block.on_subspace(state.slack), block.on_subspace(move)) for block in blocks]
        is_too_far = (_distance_outside(pairs, length) > OVERSHOOT * length * norm(move) for length in LENGTHS)
        if not (first := next((k for k, too_far in enumerate(is_too_far) if too_far), 0)):
            return None
        self.forget()
        return state.v - LENGTHS[first - 1] * move


def _distance_outside(pairs: list[tuple[Array, Array]], length: float) -> float:
    """From the semidefinite cones, once each matrix has made so many of its moves."""
    spectra = [np.linalg.eigvalsh(matrix + length * move) for matrix, move in pairs]
    return norm(np.minimum(np.concatenate(spectra), 0))

"""What a solve tells its caller while it runs, and why it may end."""

from typing import Any, NamedTuple, Protocol

from solver_core.schema.result import StopReason

WHY_IT_ENDED: dict[StopReason, str] = {
    "iteration_limit": "The iteration limit was reached first. Raise max_iterations.",
    "time_limit": "The time limit was reached first. Raise time_limit, or loosen the tolerance.",
    "cancelled": "The job was cancelled first.",
    "stalled": "The engine stopped making progress. Try a looser tolerance, or rescaling the problem.",
    "converged": "The engine converged, but its answer failed the check. Try a tighter tolerance, or rescaling.",
    "presolve": "Presolve could not settle it.",
}
# A stopped solve may take this share of its run time, up to this many seconds, beyond its fixed grace.
GRACE_SHARE, LONGEST_EXTRA_GRACE = 0.1, 8.0
# A solve that is younger than this is likely to end before anyone could use its interim result.
TINY_SECONDS = 0.1


class Stage(NamedTuple):
    # As in a result's `timing`.
    phase: str = "parse"
    order: int | None = None
    # The objective of the best proved result so far.
    bound: float | None = None
    # region_of_attraction: the round of the search, and the volume that it has reached.
    round: int | None = None
    volume: float | None = None
    # Branch and cut: the best value at a point, its relative gap to the bound, and the boxes looked at so far.
    best: float | None = None
    gap_to_best: float | None = None
    nodes: int | None = None


class Helpers(Protocol):
    """Other processes, which may run `solver_core.solving.search_subtrees` on this solve's request."""

    def are_idle(self) -> bool: ...

    def lend(self, loan: bytes) -> str | None:
        """A ticket, or None if nobody will take it."""

    def returned(self, ticket: str, is_wanted_now: bool) -> bytes | None:
        """None while the helper is at work, and empty if the loan was lost."""


class Watcher:
    """Subclass this, and pass it to `solve`."""

    # Making interim results takes time, which a watcher that has no use for them can save.
    wants_interim = True
    # The least time between two checkpoints. None for none at all.
    checkpoint_seconds: float | None = None
    helpers: Helpers | None = None

    def on_stage(self, stage: Stage) -> None:
        """Something in the stage has changed."""

    def wants_interim_now(self) -> bool:
        """If not, the result is given before any new search begins. A solve that is about to end never makes it."""
        return True

    def on_interim(self, result: Any) -> None:
        """The best `Result` so far, for use if the solve has to be killed. `cut_short` completes it."""

    def on_checkpoint(self, checkpoint: bytes) -> None:
        """A later `solve` of the same request can go on from this."""

    def wants_to_stop(self) -> bool:
        """Asked often, in every phase."""
        return False


def extra_grace(seconds_run: float) -> float:
    """A long solve is a large one, and needs longer to turn its last iterate into a result."""
    return min(GRACE_SHARE * seconds_run, LONGEST_EXTRA_GRACE)

"""What a caller can learn of a solve while it runs, besides its iterates."""

from typing import Any

from solver_core.result import Result
from solver_core.schema.result import StopReason
from solver_core.stages import WHY_IT_ENDED, Stage, Watcher, extra_grace

__all__ = ["WHY_IT_ENDED", "Stage", "Watcher", "broken_off", "cut_short", "extra_grace", "hand_over"]


def cut_short(interim: Result | None, reason: StopReason, phase: str = "") -> Result:
    """The result of a solve that was stopped with this interim result, or with none."""
    if interim is None:
        message = f"Undecided: there was no answer yet in the phase '{phase}'."
        interim = Result(status="undecided", stop_reason=reason, message=message)
    message = f"{interim.message.strip()} {WHY_IT_ENDED[reason]}"
    return interim.model_copy(update={"stop_reason": reason, "message": message})


def broken_off(interim: Result, cause: str) -> Result:
    """The result of a solve that could not go on after this interim result."""
    message = f"{interim.message.strip()} {cause}, and this is the best result before that."
    return interim.model_copy(update={"stop_reason": "stalled", "message": message})


def hand_over(interruption: KeyboardInterrupt, result: Any) -> None:
    """Ctrl-C still stops the caller's program, but what had been found goes with it."""
    interruption.result = result  # type: ignore[attr-defined]
    if result is not None:
        found = result.message if isinstance(result, Result) else str(result)
        interruption.add_note(f"{found}\nThat is this exception's `result`; at a prompt, `sys.last_value.result`.")

"""The parent's handle on one solving process."""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from typing import IO, Any

from solver_core.lifetime import die_with_parent
from squarely.client.encoding import encode
from squarely.local.messages import received, send

Inbox = queue.SimpleQueue[tuple["SolvingProcess", str, bytes]]
# On Windows a crash is an exit code, with this bit set.
_WINDOWS_ERROR = 0x80000000


class SolvingProcess:
    """All that it sends goes into the inbox, and at its end the message `died`.

    A fork starts sooner than a new interpreter, but is safe only on Linux and in a program that has no other threads.
    """

    def __init__(self, inbox: Inbox, may_fork: bool) -> None:
        self._spawned: subprocess.Popen[bytes] | None = None
        self._pid = 0
        self._exit_code: int | None = None
        self._sink, source = self._fork() if may_fork and sys.platform == "linux" else self._spawn()
        threading.Thread(target=self._listen, args=(source, inbox), daemon=True).start()

    def _fork(self) -> tuple[IO[bytes], IO[bytes]]:
        from squarely.local.child import serve

        down, up, tie = os.pipe(), os.pipe(), die_with_parent()
        sys.stdout.flush()
        self._pid = os.fork()
        is_child = self._pid == 0
        reading, writing = (down[0], up[1]) if is_child else (up[0], down[1])
        for end in {*down, *up} - {reading, writing}:
            os.close(end)
        if is_child:
            if tie:
                tie()
            serve(os.fdopen(reading, "rb"), os.fdopen(writing, "wb"))
        return os.fdopen(writing, "wb"), os.fdopen(reading, "rb")

    def _spawn(self) -> tuple[IO[bytes], IO[bytes]]:
        """It runs a module of ours, so the user's script is never run again, and needs no `__main__` guard."""
        self._spawned = subprocess.Popen(
            [sys.executable, "-P", "-m", "squarely.local.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Either keeps the terminal's Ctrl-C away from it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._spawned.stdin and self._spawned.stdout
        return self._spawned.stdin, self._spawned.stdout

    def _listen(self, source: IO[bytes], inbox: Inbox) -> None:
        with source:
            for kind, content in received(source):
                inbox.put((self, kind, content))
        inbox.put((self, "died", b""))

    def send(self, kind: str, document: Any = None) -> None:
        # If it has died, the inbox says so.
        with contextlib.suppress(OSError):
            send(self._sink, kind, encode(document, is_plain=True))

    def kill(self) -> int:
        """Its exit code, or minus the signal that ended it."""
        if self._exit_code is None:
            if self._spawned:
                self._spawned.kill()
                self._exit_code = self._spawned.wait()
            else:
                os.kill(self._pid, signal.SIGKILL)
                self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            with contextlib.suppress(OSError):
                self._sink.close()
        return self._exit_code

    def cause_of_death(self) -> str:
        code = self.kill()
        if code == -getattr(signal, "SIGKILL", 9):
            return "The solving process was killed, perhaps for want of memory"
        if code < 0:
            return f"The solving process was ended by a signal ({signal.strsignal(-code)})"
        if code & _WINDOWS_ERROR:
            return f"The solving process crashed (code {code:#x})"
        return f"The solving process ended with the exit code {code}"

"""Starts real Squarely processes on loopback, for the benchmarks and the tests."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

Found = TypeVar("Found")
SQUARELY = [sys.executable, "-m", "squarely"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def until(condition: Callable[[], Found | None], seconds: float = 60) -> Found:
    """The condition's first true value. A service that is not there yet counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(httpx.TransportError, psutil.NoSuchProcess):
            if found := condition():
                return found
        time.sleep(0.05)
    raise TimeoutError(f"the condition did not hold within {seconds} s")


def clean_environment(**settings: Any) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SQUARELY_")}
    return inherited | {f"SQUARELY_{name.upper()}": str(value) for name, value in settings.items()}


class Running:
    """A command in the background. Leaving the `with` block ends it and all that it started."""

    def __init__(self, command: list[str], log: Path, **settings: Any) -> None:
        self.command, self.log, self.settings = command, log, settings
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as output:
            environment = clean_environment(**self.settings)
            self.process = subprocess.Popen(
                self.command, stdout=output, stderr=output, env=environment, cwd=self.log.parent
            )

    def family(self) -> list[psutil.Process]:
        if self.process.poll() is not None:
            return []
        head = psutil.Process(self.process.pid)
        return [head, *head.children(recursive=True)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for member in self.family():
            with contextlib.suppress(psutil.Error):
                member.kill()
        self.process.wait()


class Service(Running):
    """`squarely serve`, or `squarely api`, on a port of its own."""

    def __init__(self, folder: Path, role: str = "serve", program: list[str] = SQUARELY, **settings: Any) -> None:
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(base_url=self.url, timeout=90, trust_env=False)
        flags = ["--data-dir", str(folder / "data")] if role == "serve" else []
        super().__init__([*program, role, "--port", str(port), *flags], folder / f"{role}-{port}.log", **settings)

    def ready(self) -> Self:
        try:
            until(lambda: self.http.get("/readyz").status_code == 200)
        except TimeoutError:
            self.__exit__()
            raise TimeoutError(f"the service did not become ready:\n{self.log.read_text()[-3000:]}") from None
        return self

"""The compiled part. Each call that takes a Control works without the GIL."""

import numpy as np
from numpy.typing import NDArray

from ._inputs import Request
from ._result import States

version: str

class Control:
    def __init__(self, threads: int, /) -> None: ...
    def stop(self) -> None:
        """From another thread: ends the call soon, with a RuntimeError."""
    def take_reports(self) -> list[tuple[str, float]]:
        """The stages since the last call, each with the share of it that is done."""

class Run:
    def __init__(self) -> None: ...
    def solve(self, request: Request, control: Control, /) -> tuple[int, list[str]]:
        """Gives the number of output times, and their names if they have any."""
    def query(self, states: States, control: Control, /) -> str:
        """Fills in the states at those times, and gives the text of summary.json."""
    def at(self, stamps: NDArray[np.int64], frame: str, clock: str, states: States, control: Control, /) -> None:
        """The stamps rise, and lie within the span. An empty name leaves that setting as it is."""
    def write(self, folder: str, control: Control, /) -> None: ...
    def span(self, frame: str, clock: str, /) -> tuple[int, int]: ...
    def warnings(self) -> list[str]: ...

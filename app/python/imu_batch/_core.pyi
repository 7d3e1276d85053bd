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

class Smoother:
    def at(self, stamps: NDArray[np.int64], states: States, control: Control, /) -> None:
        """The stamps rise, and lie within the span."""
    def span(self) -> tuple[int, int]: ...

class Run:
    def __init__(self) -> None: ...
    def solve(self, request: Request, control: Control, /) -> int:
        """Gives the number of output times."""
    def query(self, states: States, control: Control, /) -> str:
        """Fills in the states at those times, and gives the text of summary.json."""
    def smoother(self, frame: str, clock: str, /) -> Smoother:
        """An empty name leaves that setting as it is."""
    def write(self, folder: str, control: Control, /) -> None: ...
    def names(self) -> list[str]: ...
    def warnings(self) -> list[str]: ...

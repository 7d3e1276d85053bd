"""Runs the compiled part on a thread of its own, while the caller's takes Ctrl-C and shows the progress."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from . import _core
from ._errors import InputError

Progress = Callable[[str, float], object]
T = TypeVar("T")

# In s: how often the progress is looked at.
PERIOD = 0.05


@contextmanager
def display(progress: bool | Progress | None) -> Iterator[Progress]:
    if callable(progress):
        yield progress
    elif progress is True:
        from tqdm.auto import tqdm

        with tqdm(total=1, bar_format="{desc:<18}{bar}{percentage:4.0f}%", leave=False, file=sys.stderr) as bar:

            def show(stage: str, share: float) -> None:
                bar.n = share
                bar.set_description_str(stage)

            yield show
    elif progress is False or progress is None:
        yield lambda stage, share: None
    else:
        raise InputError("progress must be True, False, or a function of a stage's name and the share that is done")


def interruptibly(work: Callable[[_core.Control], T], threads: int, progress: bool | Progress | None = False) -> T:
    """Whatever is raised while it waits stops the work, and is passed on once that has ended."""
    control = _core.Control(threads)
    with display(progress) as show, ThreadPoolExecutor(1, "imu-batch") as pool:
        try:
            future = pool.submit(work, control)
            while True:
                is_done = bool(wait([future], PERIOD).done)
                for stage, share in control.take_reports():
                    show(stage, share)
                if is_done:
                    return future.result()
        finally:
            control.stop()

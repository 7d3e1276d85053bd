"""Spreads the jobs over local processes or a Dask cluster."""

import argparse
import asyncio
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from typing import Any

from .grid import Row
from .jobs import attempt, execute, keep, running_mark

CANCELLED = (CancelledError, asyncio.CancelledError)
# Dask also blames the runs that only waited at a lost worker. Those are sent again, but not for ever, since
# workers may die before they start any.
MOST_TRIES = 4


def by_value(function: Callable[[Row], Any]) -> Callable[[Row], Any]:
    """Its code goes to the cluster with it, which therefore need not have this package."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__package__ or ""])
    # Dask turns to cloudpickle only for what pickle cannot name.
    return lambda job: function(job)


def without_outcome(error: BaseException) -> Row:
    """Nothing is kept of such a run, so resuming repeats it."""
    cause = "the run was cancelled" if isinstance(error, CANCELLED) else "the worker was lost"
    return {"status": "failed", "reason": f"{cause}: {error!r}"}


def on_cluster(jobs: list[Row], scheduler: str) -> Iterator[tuple[Row, Row]]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("--scheduler needs Dask; run: pip install 'dask[distributed]'") from error

    task = by_value(attempt)
    with distributed.Client(scheduler, timeout=15) as client:
        pending = distributed.as_completed()
        submitted: dict[Any, tuple[Row, int]] = {}

        def submit(job: Row, tries: int) -> None:
            running_mark(job).unlink(missing_ok=True)
            future = client.submit(task, job, pure=False)
            submitted[future] = job, tries + 1
            pending.add(future)

        for job in jobs:
            submit(job, 0)
        for future in pending:
            job, tries = submitted.pop(future)
            try:
                outcome, lasting = future.result()
            except (Exception, *CANCELLED) as error:
                only_waited = isinstance(error, distributed.KilledWorker) and not running_mark(job).exists()
                if only_waited and tries < MOST_TRIES:
                    submit(job, tries)
                    continue
                outcome, lasting = without_outcome(error), False
            finally:
                # Otherwise Dask would run it again, if it lost the worker that holds the result.
                future.release()
            # A cancelled run may still end on its worker, so the record is written here.
            yield job, keep(job, outcome, lasting)


def on_this_machine(jobs: list[Row], processes: int | None) -> Iterator[tuple[Row, Row]]:
    pool = ProcessPoolExecutor(processes)
    try:
        futures = {pool.submit(execute, job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], without_outcome(error) if error else future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def outcomes(jobs: list[Row], options: argparse.Namespace) -> Iterator[tuple[Row, Row]]:
    """Yields each job with its outcome, as they finish."""
    return on_cluster(jobs, options.scheduler) if options.scheduler else on_this_machine(jobs, options.jobs)

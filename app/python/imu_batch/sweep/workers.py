"""Spreads the jobs over local processes or a Dask cluster."""

import argparse
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

from .grid import Row
from .jobs import execute


def by_value(function: Callable[[Row], Any]) -> Callable[[Row], Any]:
    """Its code goes to the cluster with it, which therefore need not have this package."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[__package__ or ""])
    # Dask turns to cloudpickle only for what pickle cannot name.
    return lambda job: function(job)


def outcomes(jobs: list[Row], options: argparse.Namespace) -> Iterator[tuple[Row, Row]]:
    """Yields each job with its outcome, as they finish."""

    def collect(futures: dict[Any, Row], finished: Any) -> Iterator[tuple[Row, Row]]:
        for future in finished(list(futures)):
            error = future.exception()
            yield (
                futures[future],
                {"status": "failed", "reason": f"the worker was lost: {error!r}"} if error else future.result(),
            )

    if options.scheduler:
        import distributed

        with distributed.Client(options.scheduler, timeout=15) as client:
            task = by_value(execute)
            yield from collect({client.submit(task, job, pure=False): job for job in jobs}, distributed.as_completed)
        return
    pool = ProcessPoolExecutor(options.jobs)
    try:
        yield from collect({pool.submit(execute, job): job for job in jobs}, as_completed)
    finally:
        pool.shutdown(cancel_futures=True)

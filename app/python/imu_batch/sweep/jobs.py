"""One run of the program: its command, its outcome, and the record that lets a sweep resume."""

import hashlib
import itertools
import json
import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from .files import dataset_files, digest, write_whole
from .grid import Row, Sweep
from .scoring import refusal, score


def make_jobs(sweep: Sweep, output: Path) -> list[Row]:
    named = [
        *sweep.resolve(sweep.fixed).values(),
        *itertools.chain(*sweep.grid.values()),
        sweep.program,
        *sweep.configs,
    ]
    common = digest([Path(word) for word in named if isinstance(word, str) and os.path.isfile(word)])
    # A grid has too many runs for anybody to read their reports.
    run_options = ["--quiet", "--threads", "1", *(["--no-report"] if sweep.grid else [])]
    jobs = []
    for dataset in sweep.datasets:
        # One file may come with two options, as a pose graph does with --odometry and --loops.
        sources = dict.fromkeys((option, dataset / name) for option, name in sweep.sources)
        files = dataset_files(dataset, output)
        inputs = common + digest(files + [path for _, path in sources if path not in files and path.is_file()])
        named_sources = [word for option, path in sources for word in (option, str(path))]
        for point in sweep.points():
            arguments = [str(dataset), *named_sources, *sweep.arguments(sweep.fixed | point)]
            folder = output / "runs" / hashlib.sha256(json.dumps(arguments).encode()).hexdigest()[:16]
            command = [sweep.program, "run", *arguments, "-o", str(folder), *run_options]
            jobs.append(
                {
                    "dataset": str(dataset),
                    "point": point,
                    "command": command,
                    "cwd": os.getcwd(),
                    "folder": str(folder),
                    "inputs": inputs if sweep.grid else f"{inputs} with a report",
                }
            )
    return jobs


def running_mark(job: Row) -> Path:
    """It exists while a worker is at the job, and stays if that worker dies."""
    return Path(job["folder"], ".running")


def attempt(job: Row) -> tuple[Row, bool]:
    """Runs on a worker. Gives the outcome, and whether it is lasting: trying again could not change it."""
    folder = Path(job["folder"])
    lasting = False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        running_mark(job).touch()
        for name in ("result.json", "summary.json", "report.html"):
            (folder / name).unlink(missing_ok=True)
        start = time.monotonic()
        done = subprocess.run(job["command"], capture_output=True, text=True, errors="replace", cwd=job["cwd"])
        lasting = done.returncode in (2, 3)
        # With --keep-untrusted, a run that the audit refuses has written its results.
        if done.returncode == 0 or (done.returncode == 3 and (folder / "summary.json").exists()):
            outcome, lasting = score(folder, job["cwd"]), True
        else:
            outcome = refusal(done.returncode, done.stderr, time.monotonic() - start)
    except Exception as error:  # Whatever stops one run, evo's own errors included, becomes its row.
        outcome = {"status": "failed", "reason": str(error)}
    with suppress(OSError):
        running_mark(job).unlink()
    return outcome, lasting


def keep(job: Row, outcome: Row, lasting: bool) -> Row:
    if lasting:
        record = {"inputs": job["inputs"], "outcome": outcome}
        write_whole(Path(job["folder"], "result.json"), json.dumps(record).encode())
    return outcome


def execute(job: Row) -> Row:
    return keep(job, *attempt(job))


def earlier_outcome(job: Row) -> Row | None:
    try:
        record = json.loads(Path(job["folder"], "result.json").read_text())
        return dict(record["outcome"]) if record["inputs"] == job["inputs"] else None
    except (OSError, ValueError, KeyError):
        return None

"""Hundreds of random trials on real recordings, with no settings, scored as rates.

With `--keep`, the case's folder has `trials.jsonl`, and the inputs, command and truth of each trial that went badly.
A reference's own error is added to the covariances, so NEES errs on the kind side.
"""

from __future__ import annotations

import functools
import importlib
import json
import shutil
import subprocess
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import tracks
import trials
from cases import Bench, Figures, Recording, Refusal, nees
from damage import Record, Trial
from faults import SECOND


def scored_rows(trial: Trial) -> np.ndarray:
    """About 100 true poses among the priors, and clear of the first second."""
    scene = trial.scene
    first = max(scene.priors.stamps[0] + SECOND // 4, scene.stamps[0] + 3 * SECOND // 2)
    if trial.drawn.get("hertz", 100) <= 2:
        first += SECOND
    rows = np.flatnonzero((scene.truth.stamps > first) & (scene.truth.stamps < scene.priors.stamps[-1] - SECOND // 4))
    return rows[:: max(1, len(rows) // 100)]


def run(trial: Trial, bench: Bench, rows: np.ndarray) -> tuple[Record, np.ndarray | None]:
    """The run's figures, and its position errors if it answered."""
    scene, truth = trial.scene, trial.scene.truth[rows]
    bench.folder.mkdir(parents=True, exist_ok=True)
    write = tracks.write_tum if scene.has_attitude else tracks.write_positions
    arguments = [
        "--imu",
        tracks.write_table(bench.folder / "imu.csv", "t,wx,wy,wz,ax,ay,az", scene.stamps, scene.readings),
        "--priors",
        write(bench.folder / "priors.txt", scene.priors),
        "--output-frame",
        trial.frame,
        "--threads",
        1,
    ]
    for option, name, poses in trial.further:
        arguments += [option, tracks.write_tum(bench.folder / f"{name}.tum", poses)]
    tracks.write_tum(bench.folder / "truth.tum", truth)
    arguments += ["--output-times", tracks.write_stamps(bench.folder / "times.txt", truth.stamps)]
    estimate = None
    try:
        estimate, record = bench.run(*arguments), {"outcome": "answered"}
    except Refusal:
        record = {"outcome": "refused", "why": bench.said.rpartition("error: ")[2].strip()}
    except (RuntimeError, subprocess.TimeoutExpired) as failure:
        record = {"outcome": "failed", "why": str(failure)[-200:]}
    if estimate is None:
        return record, None
    truth = truth[np.isin(truth.stamps, estimate.stamps)]  # The clock that was found may leave some outside.
    summary, covariance, errors = bench.summary(), bench.covariances(), estimate.positions - truth.positions
    metres, degrees = trial.truth_sigmas
    if "withheld" in trial.drawn:
        metres = max(
            metres, summary["noise"].get("priors.vertical_sigma", 0), summary["noise"]["priors.position_sigma"]
        )
    events = {event["kind"] for event in summary.get("events", [])}
    record |= {
        "error_mm": 1e3 * tracks.rms(errors),
        "nees": nees(errors, covariance[:, 3:6, 3:6] + metres**2 * np.eye(3)),
        "sigma_mm": 1e3 * float(np.einsum("nii->n", covariance[:, 3:6, 3:6]).mean() ** 0.5),
        "interpolation_mm": tracks.position_mm(trial.baseline.at(truth.stamps), truth),
        "events": sorted(events),
        "false_events": sorted(events - trial.expected - {"standstill"}),
        "warnings": summary["warnings"],
        "status": summary["status"],
    }
    if degrees:
        turns = (estimate.rotations.inv() * truth.rotations).as_rotvec()
        record |= {
            "error_deg": float(np.degrees(tracks.rms(turns))),
            "rotation_nees": nees(turns, covariance[:, :3, :3] + np.radians(degrees) ** 2 * np.eye(3)),
        }
    return record, errors


def worst_nees(record: Record) -> float:
    return max(record.get("nees", 0), record.get("rotation_nees", 0))


def flipped(record: Record) -> bool:
    """A harmless change altered the verdict, or moved the answer by two sigmas."""
    twin = record.get("twin", record)
    return twin["outcome"] != record["outcome"] or twin.get("apart_mm", 0) > 2 * record.get("sigma_mm", 0)


FINDINGS: dict[str, Callable[[Record], bool]] = {
    "wrong": lambda r: worst_nees(r) > 5,
    "gross": lambda r: worst_nees(r) > 25,
    "refused": lambda r: r["outcome"] == "refused",
    "crashed": lambda r: r["outcome"] == "failed",
    "false_event": lambda r: bool(r.get("false_events")),
    "flipped": flipped,
}
MEDIANS: dict[str, Callable[[Record], float]] = {
    "median_nees": lambda r: r["nees"],
    "error_over_interpolation": lambda r: r["error_mm"] / r["interpolation_mm"],
}


def try_seed(
    bench: Bench, data: Recording, with_truth: dict, field: dict, table: str, counts: list[int], seed: int
) -> Record | None:
    random, folder, (module, name) = np.random.default_rng(seed), bench.folder / str(seed), table.split(".")
    if field and seed % 4 == 0:
        trial = trials.from_the_field(data.root, field, random)
    else:
        trial = trials.with_truth(data.root, with_truth, getattr(importlib.import_module(module), name), counts, random)
    rows = scored_rows(trial)
    spans_a_jump = "MH_04" in trial.drawn["recording"] and 0 <= 45 - trial.drawn["start"] <= trial.drawn["seconds"]
    if spans_a_jump or len(rows) == 0:  # That ground truth itself jumps by 0.13 m.
        return None
    figures, errors = run(trial, Bench(bench.program, folder, bench.extra), rows)
    record = {"seed": seed, **trial.drawn, "frame": trial.frame, **figures}
    if field and seed % 3 == 0:
        change = trials.draw_change(trial)
        turn = change(trial)
        twin, twin_errors = run(trial, Bench(bench.program, folder / "twin", bench.extra), rows)
        if errors is not None and twin_errors is not None and len(errors) == len(twin_errors):
            twin["apart_mm"] = 1e3 * tracks.rms(twin_errors - turn.apply(errors))
        record["twin"] = {"change": change.__name__, **twin}
    if not any(found(record) for found in FINDINGS.values()):
        shutil.rmtree(folder)
    return record


def in_own_frame(records: list[Record]) -> list[Record]:
    """The answers that are in the priors' own frame and are scored on ground truth."""
    return [r for r in records if r["frame"] == "sensor" and "nees" in r and "withheld" not in r]


def rates(
    bench: Bench,
    data: Recording,
    seeds: list[int],
    with_truth: dict,
    table: str,
    counts: list[int],
    field: dict | None = None,
) -> Figures:
    """Rates in per cent of the trials.

    With `field` recordings, a quarter of the trials are of those, and a third are run again after a harmless change.
    The last two figures are medians in the priors' own frame, so that wide covariances and poor answers do not pass.
    """
    with ProcessPoolExecutor(2) as pool:
        attempt = functools.partial(try_seed, bench, data, with_truth, field, table, counts)
        records = [record for record in pool.map(attempt, range(seeds[0], seeds[1] + 1)) if record]
    (bench.folder / "trials.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    plain = in_own_frame(records)
    return {
        **{name: 100 * float(np.mean([found(r) for r in records])) for name, found in FINDINGS.items()},
        **{name: float(np.median([figure(r) for r in plain])) for name, figure in MEDIANS.items()},
    }

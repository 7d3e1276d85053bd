"""What one finished run gives for its row of the table."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

from .grid import Row

TRUTH_METRICS = ("aligned_translation_m", "aligned_rotation_deg", "translation_m", "rotation_deg")
WITHHELD = "withheld_position_m"
WITHHELD_MEAN = "withheld_mean_m"
METRICS = (*TRUTH_METRICS, WITHHELD, WITHHELD_MEAN)


def errors_by_evo(truth_file: Path, layout: str, trajectory: Path) -> Row:
    from evo.core import metrics, sync
    from evo.tools import file_interface

    read = file_interface.read_euroc_csv_trajectory if layout == "euroc" else file_interface.read_tum_trajectory_file
    truth, estimate = sync.associate_trajectories(read(truth_file), file_interface.read_tum_trajectory_file(trajectory))
    relations = {
        "translation_m": metrics.PoseRelation.translation_part,
        "rotation_deg": metrics.PoseRelation.rotation_angle_deg,
    }
    row = {}
    for prefix in ("", "aligned_"):
        if prefix:
            estimate.align(truth)
        for name, relation in relations.items():
            error = metrics.APE(relation)
            error.process_data((truth, estimate))
            row[prefix + name] = float(error.get_statistic(metrics.StatisticsType.rmse))
    return row


def truth_errors(truth: Row, folder: Path, cwd: str) -> Row:
    """By evo. The program's own figures are the same, and serve where evo is missing or cannot read the truth."""
    if (layout := truth.get("evo_layout")) and find_spec("evo"):
        return errors_by_evo(Path(cwd, truth["file"]), layout, folder / "trajectory.tum")
    return {
        prefix + name.replace("_rmse", ""): value
        for prefix, alignment in (("", "unaligned"), ("aligned_", "aligned"))
        for name, value in truth[alignment].items()
    }


def withheld_error(summary: Row) -> Row:
    """The errors at all withheld rows of the main source, rejected ones included. Ranges can be that source."""
    if summary["priors"].get("kind") == "none":
        ranges: Row = next((source for source in summary["sources"].values() if "anchors" in source), {})
        found, unit = ranges.get("validation", {}), ""
    else:
        found, unit = summary.get("validation", {}), "_m"
    if not found.get("all_rows"):
        return {}
    errors = {WITHHELD: found[f"all_rows_rms{unit}"], WITHHELD_MEAN: found[f"all_rows_mean{unit}"]}
    # The number of rows, and a block's length in ms, tell whether two runs have withheld the same.
    return errors | {"withheld_rows": [found["all_rows"], round(1000 * found["block_s"])]}


def score(folder: Path, cwd: str) -> Row:
    summary = json.loads((folder / "summary.json").read_text())
    failed = [check for check in summary.get("audit", []) if not check["passed"]]
    row = {
        "status": "ok",
        "seconds": summary["timing_s"]["total"],
        "warnings": len(summary["warnings"]),
        "warning_texts": summary["warnings"],
        "failed_checks": "; ".join(dict.fromkeys(f"{check['check']} ({check['source']})" for check in failed)),
    }
    if summary["status"] == "untrusted":
        row |= {"status": "untrusted", "reason": "; ".join(check["message"] for check in failed)}
    if "ground_truth" in summary:
        row |= truth_errors(summary["ground_truth"], folder, cwd)
    return row | withheld_error(summary)


def refusal(code: int, standard_error: str, seconds: float) -> Row:
    """The row of a run that wrote no summary, from what it printed."""
    before, found, error = f"\n{standard_error}".partition("\nerror: ")
    warnings = [line.removeprefix("warning: ") for line in before.splitlines() if line.startswith("warning: ")]
    said = " ".join((error if found else "".join(before.splitlines()[-1:])).split())
    check = re.search(r'the audit\'s check "(\w+)" of ([\w-]+)', said)
    return {
        "status": "failed",
        "reason": f"exit {code}: {said}",
        "seconds": seconds,
        "warnings": len(warnings),
        "warning_texts": warnings,
        "failed_checks": f"{check[1]} ({check[2]})" if check else "",
    }

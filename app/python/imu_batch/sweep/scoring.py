"""The errors of one finished run."""

import json
from importlib.util import find_spec
from pathlib import Path

from .grid import Row

METRICS = ("aligned_translation_m", "aligned_rotation_deg", "translation_m", "rotation_deg")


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


def score(folder: Path, cwd: str) -> Row:
    """By evo. The program's own figures are the same, and serve where evo is missing or cannot read the truth."""
    summary = json.loads((folder / "summary.json").read_text())
    if "ground_truth" not in summary:
        raise ValueError("there is no ground truth at the output times")
    truth = summary["ground_truth"]
    row = {"status": "ok", "seconds": summary["timing_s"]["total"], "warnings": len(summary["warnings"])}
    failed = [check["message"] for check in summary.get("audit", []) if not check["passed"]]
    if summary["status"] == "untrusted":
        row |= {"status": "untrusted", "reason": "; ".join(failed)}
    if (layout := truth.get("evo_layout")) and find_spec("evo"):
        return row | errors_by_evo(Path(cwd, truth["file"]), layout, folder / "trajectory.tum")
    for prefix, alignment in (("", "unaligned"), ("aligned_", "aligned")):
        row |= {prefix + name.replace("_rmse", ""): value for name, value in truth[alignment].items()}
    return row

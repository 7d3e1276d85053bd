"""The audit, as the command, the report, the sweep and Python show it."""

import csv
import re
import sys

import pytest

import imu_batch as package
import tracks
from harness import PROGRAM, ROOT, SHIPPED, call, imu_batch, summary


@pytest.fixture
def stretched(dataset):
    """Positions that are a third too long, which the audit refuses after it has solved."""
    priors = tracks.read_tum(dataset / "priors.tum")
    priors.positions *= 1.3
    tracks.write_tum(dataset / "priors.tum", priors)
    return dataset


def test_a_clean_run_passes_every_check(result):
    audit = summary(result)["audit"]
    assert {"convergence", "noise", "support", "prediction", "rivals"} <= {check["check"] for check in audit}
    assert all(check.keys() == {"check", "source", "passed", "begin_s", "end_s", "message"} for check in audit)
    assert all(check["passed"] and 0 <= check["begin_s"] < check["end_s"] <= 30 for check in audit)


def test_a_refusal_names_its_check_and_writes_only_when_asked(stretched, out):
    said = imu_batch(stretched, "-o", out, code=3).stderr
    assert re.search(r'check "scale" of priors, from 0\.\d s to \d+\.\d s', said) and not out.exists()

    kept = imu_batch(stretched, "-o", out, "--keep-untrusted", code=3).stderr
    assert kept.splitlines()[-1] == said.splitlines()[-1]
    assert summary(out)["status"] == "untrusted" and len(tracks.read_tum(out / "trajectory.tum")) > 250
    assert "scale" in {check["check"] for check in summary(out)["audit"] if not check["passed"]}
    assert "Not to be trusted" in (out / "report.html").read_text()


def test_a_limit_that_the_user_set_is_no_refusal(out):
    imu_batch(SHIPPED, "-o", out, "--set", "solver.max_iterations=1")
    assert summary(out)["status"] == "not_converged"


def test_python_returns_an_untrusted_result_when_asked(stretched):
    with pytest.warns(package.EstimateWarning) as told:
        result = package.estimate(stretched, keep_untrusted=True)
    assert result.summary["status"] == "untrusted"
    assert any("untrusted: its positions move" in str(warning.message) for warning in told)


def test_a_sweep_scores_an_untrusted_run_and_never_prefers_it(stretched, out):
    sweep = (sys.executable, ROOT / "scripts/sweep.py", "--program", PROGRAM)
    call(*sweep, stretched, "--grid", "estimate.scale=false,true", "--keep-untrusted", "-o", out)
    with open(out / "results.csv") as file:
        refused, scaled = csv.DictReader(file)
    assert (refused["status"], scaled["status"]) == ("untrusted", "ok")
    assert "not metric" in refused["reason"] and float(refused["translation_m"]) > 0.1
    assert "scale: true" in (out / "best.yaml").read_text()

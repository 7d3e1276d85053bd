"""What scripts that were written against format version 1 rely on.

version_1/ has that release's configurations, the config.yaml that it wrote for the simulated dataset, and in
results.json the `outline` of that run's results.
"""

import json
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from harness import PROGRAM, ROOT, SHIPPED, call, imu_batch, summary

RELEASED = Path(__file__).with_name("version_1")
OUTLINE = json.loads((RELEASED / "results.json").read_text())


def leaves(tree, path=""):
    if not isinstance(tree, dict):
        return {path: tree}
    return {key: value for name, inner in tree.items() for key, value in leaves(inner, f"{path}/{name}").items()}


def outline(folder):
    tables = [path for path in sorted(folder.iterdir()) if path.suffix in (".csv", ".tum")]
    return {
        "files": sorted(path.name for path in folder.iterdir()),
        "headers": {path.name: path.read_text().partition("\n")[0] for path in tables},
        "summary": {key: type(value).__name__ for key, value in leaves(summary(folder)).items()},
        "imu_noise": list(leaves(yaml.safe_load((folder / "imu_noise.yaml").read_text()))),
    }


def test_every_file_header_and_key_is_still_written(result):
    found = outline(result)
    assert set(OUTLINE["files"]) <= set(found["files"])
    assert set(OUTLINE["imu_noise"]) <= set(found["imu_noise"])
    for part in ("headers", "summary"):
        assert {key: found[part].get(key) for key in OUTLINE[part]} == OUTLINE[part]


def test_the_written_configuration_runs_and_is_taken_whole(out):
    imu_batch("-c", RELEASED / "config.yaml", "-o", out)
    given = leaves(yaml.safe_load((RELEASED / "config.yaml").read_text()))
    taken = leaves(yaml.safe_load((out / "config.yaml").read_text()))
    assert Path(taken["/input/dataset"]).samefile(RELEASED / given.pop("/input/dataset"))
    assert {key: taken.get(key) for key in given} == given
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.007


@pytest.mark.parametrize("name", ["euroc.yaml", "tum-vi.yaml"])
def test_the_configurations_run(name, out):
    imu_batch(SHIPPED, "-c", RELEASED / name, "-o", out)
    given = leaves(yaml.safe_load((RELEASED / name).read_text()))
    taken = leaves(yaml.safe_load((out / "config.yaml").read_text()))
    assert {key: taken.get(key) for key in given} == given
    assert summary(out)["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.007


def test_the_sweep_runs(tmp_path, out):
    shutil.copytree(SHIPPED, tmp_path / "datasets/simulated")
    sweep = shutil.copytree(RELEASED, tmp_path / "configs") / "sweep.yaml"
    assert "Best:" in call(sys.executable, ROOT / "scripts/sweep.py", sweep, "-o", out, "--program", PROGRAM).stdout

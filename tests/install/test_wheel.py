"""The self-contained wheel, in a new virtual environment outside the checkout."""

import json
import os
import re
import sys
import zipfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import tracks
from harness import DATA, ROOT, SHIPPED, call, imu_batch, recording


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(ROOT / "scripts/wheel", folder)
    (path,) = folder.iterdir()
    return path


@pytest.fixture(scope="module")
def environment(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder)
    call(folder / "bin/pip", "install", "--quiet", wheel, env=plain())
    return folder


def plain(**more):
    return {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "LD_LIBRARY_PATH")} | more


@pytest.fixture
def installed(environment, tmp_path):
    def run(command, *arguments, code=0, **variables):
        return call(environment / "bin" / command, *arguments, cwd=tmp_path, env=plain(**variables), code=code)

    return run


@pytest.mark.parametrize("name", ["simulated", *(["euroc/MH_04_difficult"] if DATA else [])])
def test_the_command_and_the_function_give_the_builds_trajectory(installed, tmp_path, out, name):
    dataset = SHIPPED if name == "simulated" else recording(name)
    imu_batch(dataset, "-o", out)
    built = tracks.read_tum(out / "trajectory.tum")
    installed("imu-batch", dataset, "-o", "command")
    script = "import sys, numpy, imu_batch; numpy.save('found', imu_batch.estimate(sys.argv[1]).positions)"
    installed("python", "-c", script, dataset)
    for positions in (tracks.read_tum(tmp_path / "command/trajectory.tum").positions, np.load(tmp_path / "found.npy")):
        assert np.abs(positions - built.positions).max() < 1e-8


def test_the_command_keeps_its_exit_codes_and_the_version(installed, wheel):
    assert "does not exist" in installed("imu-batch", "nowhere", code=2).stderr
    version = wheel.name.split("-")[1]
    assert installed("python", "-m", "imu_batch", "--version").stdout.startswith(f"imu-batch {version} (commit ")
    assert installed("python", "-c", "import imu_batch; print(imu_batch.__version__)").stdout == version + "\n"


def test_the_sweep_runs_without_evo(installed, tmp_path):
    installed("python", "-c", "import evo", code=1)
    done = installed("imu-batch-sweep", SHIPPED, "--grid", "priors.position_sigma=0.01,1", PATH="/nowhere")
    assert "Best: priors.position_sigma=0.01" in done.stdout and (tmp_path / "sweep-out/plot.png").exists()


def test_it_loads_no_library_of_the_system_but_those_of_its_policy(installed, environment, wheel):
    policies = json.loads((files("auditwheel") / "policy/manylinux-policy.json").read_text())
    (policy,) = [one for one in policies if f"-{one['name']}_" in wheel.name]
    assert policy["name"].startswith("manylinux")

    def loaded(*command):
        """All that the loader has started, also on request at run time."""
        return set(map(Path, re.findall(r"calling init: (.+)", installed(*command, LD_DEBUG="libs").stderr)))

    of_python = loaded("python", "-c", "import numpy, json, concurrent.futures.thread, dataclasses, signal")
    script = "import sys, imu_batch; imu_batch.estimate(sys.argv[1], settings={'solver.method': 'ceres'}).write('out')"
    for command in (("imu-batch", SHIPPED, "--set", "solver.method=ceres"), ("python", "-c", script, SHIPPED)):
        libraries = loaded(*command) - of_python
        own = {path for path in libraries if path.resolve().is_relative_to(environment.resolve())}
        assert any("cholmod" in path.name for path in own)
        assert {path.name for path in libraries - own} <= set(policy["lib_whitelist"])


def test_it_has_its_stubs_and_a_licence_for_each_library(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        (info,) = {name.split("/")[0] for name in names if ".dist-info/" in name}
        metadata, notice = (archive.read(f"{info}/{name}").decode() for name in ("METADATA", "licenses/NOTICE"))
        rows = dict(re.findall(r"^(\S+), from .*: (.*)$", notice, re.M))
        assert all(len(archive.read(f"{info}/licenses/third-party/{package}")) > 500 for package in rows)
    assert {"imu_batch/py.typed", "imu_batch/_core.pyi", f"{info}/licenses/common-licenses/GPL-2"} <= set(names)
    bundled = {Path(name).name for name in names if re.match(r"imu_batch\.libs/.", name)}
    assert len(bundled) > 10 and bundled == set(", ".join(rows.values()).split(", ")) - {"compiled in"}
    assert {"libceres-dev", "libeigen3-dev", "libjs-chart.js", "nanobind"} <= rows.keys()
    assert "License-Expression: GPL-3.0-or-later" in metadata and "CHOLMOD" in notice
    assert all(f"{info}/licenses/{name}" in names for name in re.findall(r"^License-File: (.*)", metadata, re.M))

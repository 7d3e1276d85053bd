import shutil
import sys

import pytest

pytest.register_assert_rewrite("harness", "python_harness")

import log_writing  # noqa: E402
from harness import BUILD, SHIPPED, imu_batch  # noqa: E402

sys.path.insert(0, str(BUILD / "python"))


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """evo and Chromium write settings into the home folder."""
    home = tmp_path_factory.getbasetemp() / "home"
    home.mkdir(exist_ok=True)
    monkeypatch.setenv("HOME", str(home))


@pytest.fixture
def dataset(tmp_path):
    return shutil.copytree(SHIPPED, tmp_path / "dataset")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    imu_batch(SHIPPED, "-o", folder)
    return folder


@pytest.fixture(scope="session")
def flight(tmp_path_factory):
    """Half a minute on the round Earth, for the writers of logs."""
    folder = tmp_path_factory.mktemp("flight")
    origin = ",".join(map(str, log_writing.ORIGIN))
    imu_batch(
        "simulate", "-o", folder, "--motion", "multirotor", "--duration", 30, "--imu-rate", 100, f"--origin={origin}"
    )
    return log_writing.Flight.of(folder)

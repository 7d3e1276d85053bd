import shutil
import sys

import pytest

pytest.register_assert_rewrite("harness", "python_harness")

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

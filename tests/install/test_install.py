import math
import re
import sys

import pytest

from harness import BUILD, ROOT, call, imu_batch, summary

EXAMPLE = ROOT / "tests/install/example"


def test_an_outside_project_uses_the_installed_library(tmp_path):
    call("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix")
    # Wider vectors than the library's would change Eigen's alignment, if the package let them.
    call(
        "cmake",
        "-S",
        EXAMPLE,
        "-B",
        tmp_path / "build",
        f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}",
        "-DCMAKE_CXX_FLAGS=-O1 -march=native",
    )
    call("cmake", "--build", tmp_path / "build")
    position = [float(word) for word in call(tmp_path / "build/example").stdout.split()]
    assert position == pytest.approx([4 * math.sin(0.5), 4 - 4 * math.cos(0.5)], abs=1e-4)


def test_the_manual_shows_that_project():
    for name in ("main.cpp", "CMakeLists.txt"):
        assert (EXAMPLE / name).read_text() in (ROOT / "docs/library.md").read_text()


def test_the_debian_package_runs_the_main_job_and_a_sweep(tmp_path):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path, cwd=tmp_path)
    (package,) = tmp_path.glob("*.deb")
    depends = call("dpkg-deb", "--field", package, "Depends").stdout
    assert all(name in depends for name in ("libgoogle-glog", "libtbb", "libyaml-cpp", "libfmt"))
    call("dpkg-deb", "--extract", package, tmp_path)
    usr = tmp_path / "usr"
    call(usr / "bin/imu-batch", usr / "share/imu-batch/datasets/simulated", cwd=tmp_path)
    assert summary(tmp_path / "out")["ground_truth"]["unaligned"]["translation_rmse_m"] < 0.007
    assert (
        "Best:"
        in call(
            sys.executable, usr / "bin/imu-batch-sweep", usr / "share/imu-batch/configs/sweep.yaml", cwd=tmp_path
        ).stdout
    )
    assert (
        list(usr.glob("share/man/man1/imu-batch.1*")) and (usr / "share/bash-completion/completions/imu-batch").exists()
    )


def test_the_man_page_has_every_option():
    page = (ROOT / "app/imu-batch.1").read_text().replace("\\-", "-")
    options = {
        option
        for command in ("run", "inspect", "simulate")
        for option in re.findall(r"--[a-z-]+", imu_batch(command, "--help").stdout)
    }
    assert len(options) > 15 and [option for option in options if option not in page] == []


@pytest.mark.parametrize(
    ("words", "expected"), [("ins", "inspect"), ("simulate --dur", "--duration"), ("x --set priors.lo", "priors.loss=")]
)
def test_bash_completes(words, expected):
    script = f"""source "$1"; COMP_WORDS=("$0" {words}); COMP_CWORD={len(words.split())}
        _imu_batch "$0" "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}" """
    assert call("bash", "-c", script, BUILD / "imu-batch", ROOT / "app/completion.bash").stdout.strip() == expected


def test_the_version_names_the_commit():
    assert re.fullmatch(
        r"imu-batch \d+\.\d+\.\d+ \(commit ([0-9a-f]{12}(-dirty)?|unknown)\)\n", imu_batch("--version").stdout
    )

import math
import re
import sys

import pytest

from harness import BUILD, ROOT, call, imu_batch, summary

EXAMPLE = ROOT / "tests/install/example"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    call("cmake", "--install", BUILD, "--prefix", folder)
    return folder


def numbers_from(project, prefix, build, flags):
    """Builds and runs an outside project. Wider vectors would change Eigen's memory, if the package let them."""
    call(
        "cmake", "-S", project, "-B", build, f"-DCMAKE_PREFIX_PATH={prefix}", f"-DCMAKE_CXX_FLAGS=-march=native {flags}"
    )
    call("cmake", "--build", build)
    return [float(word) for word in call(build / project.name).stdout.split()]


def test_an_outside_project_uses_the_installed_library(prefix, tmp_path):
    position = numbers_from(EXAMPLE, prefix, tmp_path, "-O1")
    assert position == pytest.approx([4 * math.sin(0.5), 4 - 4 * math.cos(0.5)], abs=1e-4)


# Without optimisation the linker picks one copy of each of Eigen's functions; with it, each side has its own.
@pytest.mark.parametrize("flags", ["-O0", "-O2"])
def test_a_program_with_wider_vectors_shares_matrices_with_the_library(prefix, tmp_path, flags):
    error_m, cost_difference, product = numbers_from(ROOT / "tests/install/native", prefix, tmp_path, flags)
    assert error_m < 0.02 and abs(cost_difference) < 0.01 and product == 500


def test_the_installed_headers_include_only_each_other(prefix):
    include = prefix / "include"
    wanted = {path for header in include.rglob("*.hpp") for path in re.findall(r'#include "(.*)"', header.read_text())}
    assert len(wanted) > 50 and [path for path in wanted if not (include / path).exists()] == []
    assert not (include / "imu_batch/solver/factor_graph.hpp").exists()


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

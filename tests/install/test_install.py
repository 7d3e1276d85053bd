import math
import os
import re
import sys

import pytest

from harness import BUILD, PROGRAM, ROOT, TOOLS, call, imu_batch, summary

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


def test_an_outside_project_adds_a_measurement_of_its_own(prefix, tmp_path):
    *beacon, sigma, time_offset = numbers_from(EXAMPLE.with_name("sensor"), prefix, tmp_path, "-O1")
    assert beacon == pytest.approx([6, 4, 3], abs=0.03)
    assert (sigma, time_offset) == pytest.approx((0.02, -0.05), abs=0.004)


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
        assert (EXAMPLE / name).read_text() in (ROOT / "docs/reference/library.md").read_text()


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


def options_of(*command):
    return set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]+|-[a-z]\b)", call(*command, "--help").stdout))


SWEEP = (sys.executable, ROOT / "scripts/sweep.py")
COMMANDS = ("run", "inspect", "allan", "simulate", "config")


def test_the_man_pages_have_every_option():
    wanted = {"imu-batch": options_of(PROGRAM).union(*(options_of(PROGRAM, command) for command in COMMANDS))}
    for name, options in (wanted | {"imu-batch-sweep": options_of(*SWEEP)}).items():
        page = (ROOT / f"app/{name}.1").read_text().replace("\\-", "-")
        assert len(options) > 10 and options <= set(re.findall(r"--?[a-z][a-z-]*", page))


def completions(words, function="_imu_batch", program=PROGRAM):
    """Bash makes a word of its own of an equals sign."""
    script = f"""source "$1"; COMP_WORDS=("$0" {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        {function} "$0" "${{COMP_WORDS[-1]#=}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}" """
    return call("bash", "-c", script, program, ROOT / "app/completion.bash").stdout.split()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("ins", "inspect"),
        ("--vers", "--version"),
        ("simulate --dur", "--duration"),
        ("simulate --motion fi", "fixed_wing"),
        ("simulate --source wh", "wheels"),
        ("simulate --fault froz", "frozen"),
        ("x --set priors.lo", "priors.loss="),
        ("x --set priors.loss = ca", "cauchy"),
        ("x --output-frame s", "sensor"),
    ],
)
def test_bash_completes(words, expected):
    assert completions(words) == [expected]


def test_bash_completes_every_option(prefix, monkeypatch):
    for command in COMMANDS:
        assert set(completions(f"{command} -")) >= options_of(PROGRAM, command)
    monkeypatch.setenv("PATH", f"{TOOLS}:{prefix}/bin:{os.environ['PATH']}")
    sweep = "_imu_batch_sweep", "imu-batch-sweep"
    assert set(completions("x -", *sweep)) == options_of(*SWEEP)
    assert completions("x --grid priors.lo", *sweep) == ["priors.loss="]
    assert completions("x --metric tr", *sweep) == ["translation_m"]


def test_a_build_names_all_the_packages_that_it_lacks(tmp_path):
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("Ceres", "CLI11", "Python")]
    done = call("cmake", "-S", ROOT, "-B", tmp_path, "-DIMU_BATCH_PYTHON=ON", *hidden, code=1)
    assert "sudo apt install libceres-dev libcli11-dev python3-dev\n" in done.stderr


def test_the_version_names_the_commit():
    assert re.fullmatch(
        r"imu-batch \d+\.\d+\.\d+ \(commit ([0-9a-f]{12}(-dirty)?|unknown)\)\n", imu_batch("--version").stdout
    )

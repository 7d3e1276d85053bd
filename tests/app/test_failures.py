"""Bad input and bad surroundings: a clear message, the right exit code, and nothing lost."""

import os
import resource
import shutil
import signal
import subprocess
import time

import pytest

import tracks
from harness import PROGRAM, SHIPPED, contents, imu_batch


def limited(kind, value):
    return lambda: resource.setrlimit(kind, (value, value))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--imu", "nowhere.csv"], "nowhere.csv: No such file"),
        (["--set", "priors.position_sigma=0"], "priors.position_sigma is '0', but must be a positive"),
        (["--set", "priors.rotation_sigma=-1"], "priors.rotation_sigma is '-1'"),
        (["--set", "estimate.nois=false"], "did you mean 'estimate.noise'"),
        (["--set", "estimate.noise"], "KEY=VALUE"),
        (["--output-frame", "world"], "one of imu, sensor"),
        (["--frobnicate"], "--frobnicate"),
    ],
)
def test_bad_usage_exits_2_and_creates_nothing(out, arguments, message):
    assert message in imu_batch(SHIPPED, "-o", out / "deeper", *arguments, code=2).stderr
    assert not out.exists()


def test_a_malformed_row_is_named_and_the_earlier_result_stays(dataset, out, result):
    shutil.copytree(result, out)
    lines = (dataset / "imu.csv").read_text().splitlines()
    lines[99] = lines[99].replace(",", ",x", 1)
    (dataset / "imu.csv").write_text("\n".join(lines))
    assert "imu.csv, line 100" in imu_batch(dataset, "-o", out, code=2).stderr
    assert contents(out) == contents(result)


def test_spans_that_do_not_overlap_are_both_printed_with_a_cure(dataset, out):
    priors = tracks.read_tum(dataset / "priors.tum")
    priors.stamps += 1000 * 10**9
    tracks.write_tum(dataset / "priors.tum", priors)
    message = imu_batch(dataset, "-o", out, code=2).stderr
    assert "1700000000.000000000 to 1700000030.000000000" in message and "1700001000.011500000 to" in message
    imu_batch(dataset, "-o", out, *message.split()[-2:])
    assert tracks.position_mm(tracks.read_tum(out / "trajectory.tum"), tracks.read_tum(dataset / "groundtruth.tum")) < 7


def test_ground_truth_alone_is_suggested_as_priors(dataset, out):
    (dataset / "priors.tum").unlink()
    assert f"--priors {dataset / 'groundtruth.tum'}" in imu_batch(dataset, "-o", out, code=2).stderr


def test_an_unestimated_scale_exits_3(dataset, out):
    priors = tracks.read_tum(dataset / "priors.tum")
    priors.positions /= 5
    tracks.write_tum(dataset / "priors.tum", priors)
    assert "estimate.scale=true" in imu_batch(dataset, "-o", out, code=3).stderr


def test_an_input_is_never_overwritten(dataset, out, result):
    shutil.copytree(result, out)
    assert "overwrite an input" in imu_batch(SHIPPED, "--priors", out / "trajectory.tum", "-o", out, code=2).stderr
    (dataset / "imu.csv").write_text("a real recording")
    assert "not simulated" in imu_batch("simulate", "-o", dataset, code=2).stderr
    assert contents(out) == contents(result) and (dataset / "imu.csv").read_text() == "a real recording"


def test_an_output_that_cannot_be_written_is_named(out):
    out.write_text("a file")
    assert "not a folder" in imu_batch(SHIPPED, "-o", out, code=2).stderr
    assert "cannot write" in imu_batch(SHIPPED, "-o", out / "below", code=1).stderr


def test_running_out_of_space_loses_nothing(out, result):
    shutil.copytree(result, out)
    done = imu_batch(SHIPPED, "-o", out, code=1, preexec_fn=limited(resource.RLIMIT_FSIZE, 100_000))
    assert "cannot write" in done.stderr and "covariances.csv" in done.stderr
    assert contents(out) == contents(result)


def test_a_run_killed_while_writing_loses_nothing(tmp_path, out, result):
    shutil.copytree(result, out)
    imu_batch("simulate", "-o", tmp_path / "long", "--duration", 600)
    process = subprocess.Popen([PROGRAM, tmp_path / "long", "-o", out, "--output-times", "imu"])

    def written():
        with open(f"/proc/{process.pid}/io") as counters:
            return int(counters.read().split("wchar:")[1].split()[0])

    while written() < 1e6 and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert {name: text for name, text in contents(out).items() if not name.startswith(".")} == contents(result)


def endless_line(path):
    path.write_text("1," * 200_000)
    os.truncate(path, 8 << 30)


@pytest.mark.parametrize(
    ("option", "make", "message"),
    [
        ("--imu", endless_line, "longer than the limit"),
        ("-c", lambda path: path.write_text("# padding\n" * 200_000), "larger than the limit"),
        ("-c", lambda path: path.write_text("a: " + "[" * 50_000), "nested deeper"),
        (
            "-c",
            lambda path: path.write_text(
                "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12))
            ),
            "aliases",
        ),
        ("--output-times", lambda path: path.write_text("1\n" * 20_000_002), "more than the limit"),
    ],
)
def test_input_past_a_limit_is_refused_under_a_memory_cap(tmp_path, out, option, make, message):
    make(tmp_path / "input")
    done = imu_batch(
        SHIPPED,
        option,
        tmp_path / "input",
        "-o",
        out,
        "--threads",
        1,
        code=2,
        preexec_fn=limited(resource.RLIMIT_DATA, 500 << 20),
    )
    assert message in done.stderr


def test_too_many_states_are_refused_under_a_memory_cap(dataset, out):
    for name, row in (("imu.csv", "1710000000000000000,0,0,0,0,0,9.8\n"), ("priors.tum", "1710000000 1 1 1 0 0 0 1\n")):
        with open(dataset / name, "a") as file:
            file.write(row)
    done = imu_batch(dataset, "-o", out, "--threads", 1, code=2, preexec_fn=limited(resource.RLIMIT_DATA, 500 << 20))
    assert "limit of 2000000 states" in done.stderr


def test_a_folder_without_priors_names_the_files_that_may_be_them(dataset, out):
    (dataset / "groundtruth.tum").unlink()
    (dataset / "priors.tum").rename(dataset / "poses.tum")
    assert imu_batch(dataset, "-o", out, code=2).stderr.endswith("The folder also has poses.tum\n")

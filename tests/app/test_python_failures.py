"""What imu_batch.estimate says of bad input, and how it shares the process with its host."""

import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from harness import SHIPPED, contents, imu_batch
from imu_batch import EstimateError, EstimateWarning, InputError, estimate
from python_harness import assert_same, pair_of, python

(T, READINGS), (S, POSES) = IMU, PRIORS = pair_of(SHIPPED / "imu.csv"), pair_of(SHIPPED / "priors.tum")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"imu": (T / 1e9, READINGS)}, "stamps of imu are float64, but must be int64 nanoseconds"),
        ({"imu": (T.astype(np.int32), READINGS)}, "are int32, but must be int64"),
        ({"imu": (T // 1000, READINGS)}, "give them in nanoseconds"),
        ({"imu": (T.astype(np.uint64) * 10, READINGS)}, "beyond the year 2112"),
        ({"imu": (T[:, None], READINGS)}, r"shape \(n,\)"),
        ({"imu": (T, READINGS.T)}, r"need \(6001, 6\) for angular rate, then acceleration"),
        ({"imu": (T[1:], READINGS)}, r"need \(6000, 6\)"),
        ({"imu": (T, READINGS.astype(int))}, "int64, but must be floats"),
        ({"imu": (T, READINGS.astype(complex))}, "must be floats"),
        ({"imu": (T, READINGS.astype(str))}, "must be floats"),
        ({"imu": (T[:2], [[1.0] * 6, [1.0]])}, "not a rectangular array"),
        ({"imu": (T[:0], READINGS[:0])}, "imu has no rows"),
        ({"imu": (T, READINGS * np.nan)}, "no usable row"),
        ({"imu": np.column_stack([T, READINGS])}, "a pair of int64 nanosecond stamps and a float array with 6"),
        ({"imu": (READINGS, T)}, "stamps of imu have the shape"),
        ({"priors": (S, POSES[:, :6])}, r"\(300, 3\) for x y z, or \(300, 7\) for x y z qx qy qz qw"),
        ({"priors": (S, POSES[:, :3], POSES[:, 3:])}, "priors must be a path, or a pair"),
        ({"priors": (S, 2 * POSES)}, "index 0: the quaternion has length 2"),
        ({"priors": [PRIORS, (S / 1e9, POSES)]}, "stamps of priors_2 are float64"),
        ({"priors": PRIORS, "odometry": (S.copy(), POSES.copy())}, "given twice"),
        ({"priors": "missing.tum"}, "cannot read missing.tum"),
        ({"priors": "a\0b"}, "NUL"),
        ({"priors": ""}, "empty path"),
        ({"output_times": S / 1e9}, "stamps of output_times are float64"),
        ({"output_times": S - 10**12}, "none of the output times"),
        ({"settings": {"priors.los": "none"}}, "settings: unknown key 'priors.los'; did you mean 'priors.loss'"),
        ({"settings": {"priors.position_sigma": float("nan")}}, "priors.position_sigma is 'NaN'"),
        ({"settings": {"priors.loss": None}}, "leave the key out"),
        ({"settings": {"priors.loss": object()}}, "must be text, a path"),
        ({"settings": ["priors.loss=none"]}, "must be a dictionary"),
        ({"dataset": 3}, "dataset must be a path"),
        ({"dataset": None}, "no IMU log was given"),
        ({"threads": -1}, "0 for all cores"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_input_is_told_what_is_wanted(arguments, words):
    with pytest.raises(InputError, match=words):
        estimate(**{"dataset": SHIPPED} | arguments)


def test_repairs_of_arrays_are_warnings_at_the_callers_line():
    poses = np.ma.masked_array(POSES.copy())
    poses[7], poses[9] = np.ma.masked, np.nan
    with pytest.warns(EstimateWarning, match=r"<array priors>: 2 rows of NaN .* \(first at index 7\)") as caught:
        found = estimate(SHIPPED, priors=(S, poses))
    assert [str(one.message) for one in caught] == found.summary["warnings"] and caught[0].filename == __file__
    assert len(found) == len(S) - 2
    with pytest.raises(InputError, match="index 7"):
        estimate(SHIPPED, priors=(S, poses), settings={"input.strict": True})
    with pytest.warns(EstimateWarning, match="fixed layout"):
        estimate(SHIPPED, imu=IMU, settings={"imu.time_unit": "us"})


def test_a_refusal_comes_after_its_warnings_and_is_not_hidden_by_them():
    mismatched = S, POSES[::-1].copy()
    mismatched[1][3] = np.nan
    with pytest.warns(EstimateWarning, match="NaN"), pytest.raises(EstimateError):
        estimate(SHIPPED, priors=mismatched)
    with warnings.catch_warnings(action="error"), pytest.raises(EstimateError):
        estimate(SHIPPED, priors=mismatched)


def test_writing_spares_the_inputs_and_takes_any_name(dataset, tmp_path):
    priors = (dataset / "priors.tum").rename(dataset / "trajectory.tum")
    found = estimate(dataset, priors=priors)
    before = contents(dataset)
    with pytest.raises(InputError, match="would overwrite an input"):
        found.write(dataset)
    with pytest.raises(OSError, match="cannot write"):
        found.write(priors / "below a file")
    assert contents(dataset) == before
    odd = tmp_path / os.fsdecode(b"caf\xe9")
    with pytest.raises(InputError, match="caf.* does not exist"):
        estimate(odd)
    found.write(odd)
    assert len(estimate(dataset, priors=priors, settings={"output.times": odd / "states.csv"})) == len(found)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    imu_batch("simulate", "-o", folder, "--duration", 1200)
    return folder


def test_other_threads_run_meanwhile_and_see_the_progress(long):
    # The callback is Python, and runs on the caller's thread: it could see no stage before the last if the GIL
    # were held.
    seen = []
    estimate(long, progress=lambda stage, share: seen.append((stage, share, threading.current_thread())))
    stages = [stage for stage, _, _ in seen]
    assert list(dict.fromkeys(stages)) == ["reading", "aligning", "tuning the noise", "solving", "querying"]
    assert len(stages) > 5 and all(0 <= share <= 1 and who is threading.main_thread() for _, share, who in seen)


def test_a_bar_is_shown_only_if_asked_for(capfd):
    estimate(SHIPPED)
    assert capfd.readouterr() == ("", "")
    estimate(SHIPPED, progress=True)
    assert "solving" in capfd.readouterr().err


@pytest.mark.parametrize("stage", ["reading", "tuning the noise"])
def test_ctrl_c_ends_the_work_itself_and_the_next_call_runs(long, stage, monkeypatch):
    from imu_batch import _core

    controls, make = [], _core.Control
    monkeypatch.setattr(_core, "Control", lambda threads: controls.append(make(threads)) or controls[-1])
    before = estimate(SHIPPED)
    with pytest.raises(KeyboardInterrupt):
        estimate(long, progress=lambda name, share: name == stage and signal.raise_signal(signal.SIGINT))
    assert not {"solving", "querying"} & {name for name, _ in controls[-1].take_reports()}
    assert not any(thread.name.startswith("imu-batch") for thread in threading.enumerate())
    assert_same(estimate(SHIPPED), before)


def test_calls_on_several_threads_give_the_same_bits(tmp_path):
    alone = estimate(SHIPPED, threads=1)

    def work(k):
        found = estimate(SHIPPED)
        alone.write(tmp_path / "shared")
        return found, alone.at(alone.stamps)

    with ThreadPoolExecutor(4) as pool:
        for found, again in pool.map(work, range(8)):
            assert_same(found, alone)
            assert_same(again, alone)


def test_ctrl_c_still_breaks_a_blocking_call_after_a_result_was_written(out):
    script = """import os, signal, sys, threading, imu_batch
imu_batch.estimate(sys.argv[1]).write(sys.argv[2])
threading.Timer(0.2, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
try:
    os.read(os.pipe()[0], 1)
except KeyboardInterrupt:
    print("stopped")"""
    assert python(script, SHIPPED, out).stdout == "stopped\n"


def test_a_forked_pool_works_after_a_call_and_the_exit_is_quiet():
    script = """import multiprocessing, sys, imu_batch
kept = imu_batch.estimate(sys.argv[1])
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(all((found.positions == kept.positions).all() for found in pool.map(imu_batch.estimate, sys.argv[1:] * 4)))"""
    done = python(script, SHIPPED)
    assert (done.stdout, done.stderr) == ("True\n", "")

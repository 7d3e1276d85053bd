"""imu-batch allan, on simulated IMUs at rest. allantools is the oracle."""

import allantools
import numpy as np
import pytest
import yaml
from scipy import signal

import bag_writing as bags
import log_writing as logs
from browser import in_chromium
from harness import SHIPPED, imu_batch, summary

RATE = 50
WHITE = np.repeat([2e-4, 2e-3], 3)
WALK = np.repeat([2e-5, 3e-4], 3)
HEADER = "t,gx,gy,gz,ax,ay,az"
PROBE = """<script>
const charts = Object.values(Chart.instances);
const seen = {
  text: document.body.innerText,
  scales: charts.map((chart) => [chart.scales.x.type, chart.scales.y.type]),
  curves: charts.map((chart) => chart.data.datasets.map((set) => set.data.map((point) => point.y))),
};
document.body.appendChild(document.createElement("pre")).id = "seen";
byId("seen").textContent = JSON.stringify(seen);
</script>"""


def at_rest(seconds, walk=WALK, seed=1):
    """Stamps in ns, and readings."""
    random = np.random.default_rng(seed)
    shape = (seconds * RATE, 6)
    readings = (
        random.normal(size=shape) * WHITE * RATE**0.5 + np.cumsum(random.normal(size=shape), 0) * walk / RATE**0.5
    )
    return 1_700_000_000 * 10**9 + np.arange(shape[0]) * (10**9 // RATE), readings + [0.01, 0, 0, 0, 0, 9.81]


def allan(folder, stamps, readings, *more, header=HEADER, code=0):
    """What the command said, and its imu_noise.yaml."""
    folder.mkdir(exist_ok=True)
    rows = (",".join(map(repr, [stamp, *row])) for stamp, row in zip(stamps.tolist(), readings.tolist(), strict=True))
    (folder / "imu.csv").write_text("\n".join([header, *rows]) + "\n")
    done = imu_batch("allan", "--imu", folder / "imu.csv", *more, "-o", folder, code=code)
    return done, None if code else noise_in(folder)


def noise_in(folder):
    return yaml.safe_load((folder / "imu_noise.yaml").read_text())


def table_in(folder):
    """The times, and the deviations, the low ends and the high ends of their bands by axis."""
    table = np.loadtxt(folder / "allan.csv", delimiter=",")
    return table[:, 0], *np.split(table[:, 1:], 3, axis=1)


def values(noise, term):
    return [noise[f"{sensor}_{term}"] for sensor in ("gyroscope", "accelerometer")]


def assert_found(noise):
    assert values(noise, "noise_density") == pytest.approx(WHITE[::3], rel=0.03)
    assert values(noise, "random_walk") == pytest.approx(WALK[::3], rel=0.3) and noise["upper_bounds"] == []


def test_a_simulated_hour_gives_the_noise_and_a_file_that_a_run_takes(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path / "sim", "--motion", "rest", "--duration", 3600, "--prior-rate", 0.1)
    done = imu_batch("allan", "--imu", tmp_path / "sim/imu.csv", "-o", out)
    found, truth = noise_in(out), yaml.safe_load((tmp_path / "sim/imu.yaml").read_text())
    assert done.stderr == "" and "3600.0 s in 1 stretch" in done.stdout and found["update_rate"] == 200
    white, walk = (np.array(values(truth, term)) for term in ("noise_density", "random_walk"))
    assert values(found, "noise_density") == pytest.approx(white, rel=0.03)
    assert values(found, "random_walk") == pytest.approx(walk, rel=0.3)
    # The lowest point of white^2 / tau + walk^2 tau / 3.
    assert values(found, "bias_instability") == pytest.approx(np.sqrt(2 * white * walk / 3**0.5) / 0.664, rel=0.1)
    used = ("-c", out / "imu_noise.yaml", "--set", "estimate.noise=false")
    assert "not used" not in imu_batch(SHIPPED, *used, "-o", tmp_path / "run").stderr
    assert summary(tmp_path / "run")["noise"]["imu.gyroscope_random_walk"] == found["gyroscope_random_walk"]


@pytest.mark.parametrize(("walk", "exponent", "times"), [(0, 0, (0, 2)), (100 * WALK, -2, (3, 200))])
def test_the_deviations_and_their_bands_are_those_of_allantools(out, walk, exponent, times):
    stamps, readings = at_rest(600, walk * np.repeat([1, 0.3], 3))
    allan(out, stamps, readings)
    taus, deviations, lows, highs = table_in(out)
    assert taus[0] == 1 / RATE and 110 < taus[-1] <= 150
    for axis in range(6):
        theirs = allantools.oadev(readings[:, axis], rate=RATE, data_type="freq", taus=taus)
        np.testing.assert_allclose([taus, deviations[:, axis]], theirs[:2], rtol=1e-7)
    for k in np.flatnonzero((taus >= times[0]) & (taus < times[1])):
        freedom = allantools.edf_simple(len(stamps) + 1, round(taus[k] * RATE), exponent)
        band = np.array(allantools.confidence_interval(1.0, freedom, ci=0.95))
        assert np.array([lows[k, 0], highs[k, 0]]) / deviations[k, 0] - 1 == pytest.approx(band - 1, rel=0.03)


def test_a_low_pass_filter_does_not_lower_the_white_noise(out):
    stamps, readings = at_rest(3600)
    filtered = signal.lfilter(*signal.butter(2, 6, fs=RATE), readings - readings[0], axis=0) + readings[0]
    assert_found(allan(out, stamps, filtered)[1])
    taus, deviations, _, _ = table_in(out)
    assert deviations[0, 0] * taus[0] ** 0.5 < 0.3 * WHITE[0]


def test_flicker_noise_is_the_bias_instability_and_no_random_walk(out):
    stamps, readings = at_rest(3600, walk=0)
    spectrum = np.fft.rfft(np.random.default_rng(2).normal(size=readings.shape), axis=0)
    frequencies = np.maximum(np.fft.rfftfreq(len(stamps), 1 / RATE), 1 / 3600)
    flicker = np.fft.irfft(spectrum * np.sqrt(RATE / (2 * np.pi * frequencies))[:, None], axis=0)
    _, noise = allan(out, stamps, readings + flicker * WHITE / 2)
    assert values(noise, "bias_instability") == pytest.approx(WHITE[::3] / 2, rel=0.25)
    assert noise["upper_bounds"] == ["gyroscope_random_walk", "accelerometer_random_walk"]


def test_a_short_log_gives_the_white_noise_and_upper_bounds_for_the_rest(out):
    done, noise = allan(out, *at_rest(60))
    assert "too short for the gyroscope's bias instability and random walk" in done.stderr
    assert values(noise, "noise_density") == pytest.approx(WHITE[::3], rel=0.1) and len(noise["upper_bounds"]) == 4
    ratios = np.array(values(noise, "random_walk")) / WALK[::3]
    assert (ratios > 1).all() and (ratios < 10).all() and "below" in done.stdout


def test_motion_knocks_spikes_frozen_readings_and_gaps_are_left_out(out):
    stamps, readings = at_rest(3600)
    seconds = np.arange(len(stamps)) / RATE

    def within(begin, length):
        return (seconds >= begin) & (seconds < begin + length)

    readings[within(0, 20)] += np.sin(2 * seconds[within(0, 20)])[:, None]
    readings[within(400, 0.3), 5] += np.resize([1, -1], within(400, 0.3).sum())
    readings[700 * RATE, 1] = 5
    readings[within(1000, 4)] = readings[1000 * RATE]
    readings[within(1500, 300), 3:] += np.random.default_rng(3).normal(size=(300 * RATE, 3)) * 0.05  # A fan runs.
    readings[within(2500, 2), 0] += 0.02 * np.sin(np.pi * (seconds[within(2500, 2)] - 2500) / 2)
    readings[seconds >= 2501, 4] += 0.25  # That push has tilted the IMU.
    kept = ~within(3000, 3)
    done, noise = allan(out, stamps[kept], readings[kept])
    assert_found(noise)
    assert "in 3 stretches, which is 90%" in done.stdout and done.stderr == ""


def test_a_log_that_is_never_at_rest_or_has_no_noise_is_refused(out):
    assert "at rest for only 0.0 s" in imu_batch("allan", SHIPPED, "-o", out, code=3).stderr and not out.exists()
    stamps, readings = at_rest(60)
    assert (
        "gyroscope's readings hardly ever change" in allan(out, stamps, readings * [0, 0, 0, 1, 1, 1], code=2)[0].stderr
    )
    assert "gyroscope's y axis never changes" in allan(out, stamps, readings * [1, 0, 1, 1, 1, 1], code=2)[0].stderr
    assert "no IMU log" in imu_batch("allan", "-o", out, code=2).stderr


def test_swaying_is_no_noise_and_gets_a_warning(out):
    stamps, readings = at_rest(600)
    readings[:, 3] += 0.01 * np.sin(2 * np.pi * np.arange(len(stamps)) / RATE / 5)
    assert (
        "accelerometer's Allan deviation does not follow the noise model (x near"
        in allan(out, stamps, readings)[0].stderr
    )


def test_other_units_are_converted_or_suspected(tmp_path):
    stamps, readings = at_rest(120)
    expected = values(allan(tmp_path / "si", stamps, readings)[1], "noise_density")
    other = readings * np.repeat([180 / np.pi, 1 / 9.80665], 3)
    assert "imu.gyroscope_unit=deg/s" in allan(tmp_path / "guessed", stamps, other)[0].stderr
    _, stated = allan(tmp_path / "stated", stamps, other, "--set", "imu.gyroscope_unit=deg/s")
    assert values(stated, "noise_density") == pytest.approx(expected, rel=1e-3)


def test_a_bag_and_two_tables_give_what_one_table_gives_on_any_number_of_threads(tmp_path, out):
    stamps, readings = at_rest(200)
    allan(tmp_path / "table", stamps, readings)
    bag = bags.write_mcap(tmp_path / "rest.mcap", bags.imu_messages(stamps, readings))
    halves = {
        name: logs.text_of(
            "t,x,y,z", [[stamp, *row] for stamp, row in zip(stamps.tolist(), part.tolist(), strict=True)]
        )
        for name, part in (("gyro.csv", readings[:, :3]), ("accel.csv", readings[:, 3:]))
    }
    logs.write_folder(tmp_path / "apart", halves)
    for inputs in (
        [bag],
        [bag, "--imu", "/imu", "--threads", 1],
        [f"--imu={tmp_path / 'apart' / name}" for name in halves],
    ):
        imu_batch("allan", *inputs, "-o", out)
        np.testing.assert_allclose(table_in(out)[1], table_in(tmp_path / "table")[1], rtol=1e-6)


def test_the_page_plots_each_axis_with_its_band(out):
    allan(out, *at_rest(60))
    seen = in_chromium(out / "report.html", PROBE)
    assert seen["scales"] == 2 * [2 * ["logarithmic"]] and "too short for the gyroscope's" in seen["text"]
    _, *columns = table_in(out)
    for axis in range(6):
        drawn = seen["curves"][axis // 3][4 * (axis % 3) :][:3]
        np.testing.assert_allclose(drawn, [column[:, axis] for column in columns], rtol=1e-8)

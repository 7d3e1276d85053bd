"""report.html, as headless Chromium shows it."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bag_writing as bags
import tracks
from browser import in_chromium
from harness import SHIPPED, imu_batch, summary

# Appended to a copy of the page: zooms the first plot over time as a mouse would, and writes down what it sees.
PROBE = """<script>
const charts = Object.values(Chart.instances);
const chart = charts[1];
const width = () => chart.scales.x.max - chart.scales.x.min;
const box = chart.canvas.getBoundingClientRect();
const mouse = (type, x) =>
  chart.canvas.dispatchEvent(new MouseEvent(type, { clientX: box.left + x, clientY: box.top + 90 }));
const widths = [width()];
mouse("mousedown", 150); mouse("mousemove", 200); mouse("mouseup", 200);
widths.push(width());
mouse("dblclick", 200);
widths.push(width());
const perPixel = (scale) => scale.getValueForPixel(1) - scale.getValueForPixel(0);
const seen = {
  widths,
  shaded: GAPS.map(([name, , spans]) => [name, spans]),
  lanes: [...document.querySelectorAll(".lane")].map((lane) => [lane.previousSibling.textContent,
    [...lane.children].map((mark) => [mark.offsetLeft, mark.offsetWidth].map((x) => x / lane.offsetWidth))]),
  sources: [...document.querySelectorAll("#sources tr")].map((row) => [...row.cells].map((cell) => cell.innerText)),
  text: document.body.innerText,
  metresPerPixel: ["x", "y"].map((axis) => Math.abs(perPixel(charts[0].scales[axis]))),
  images: document.images.length,
  requests: performance.getEntriesByType("resource").length,
  axes: charts.flatMap((one) => [one.options.scales.x.title.text, one.options.scales.y.title.text]),
  points: Object.fromEntries(charts[0].data.datasets.map((set) => [set.label, set.data.length])),
  legends: charts.flatMap((one) => one.legend.legendItems.map((item) => item.text)),
};
const note = Object.assign(document.createElement("pre"), { id: "seen", textContent: JSON.stringify(seen) });
document.body.appendChild(note);
</script>"""


def test_the_page_draws_zooms_and_keeps_names_as_text(dataset, out):
    priors = tracks.read_tum(dataset / "priors.tum")
    priors.positions[::8] += 1
    name = dataset / "<" / "script><img src=x>.tum"
    name.parent.mkdir()
    tracks.write_tum(name, priors[(priors.seconds < 12.05) | (priors.seconds > 14)])
    imu_batch(dataset, "--priors", name, "-o", out)
    seen = in_chromium(out / "report.html", PROBE)
    assert (
        seen["text"].index("Solved, with 1 warning")
        < seen["text"].index("rejected as outliers")
        < seen["text"].index("Calibration")
    )
    assert str(name) in seen["text"] and seen["images"] == seen["requests"] == 0
    assert len(seen["axes"]) == 24 and all(re.search(r"\[.+\]", label) for label in seen["axes"])
    assert seen["points"]["outliers"] == 36 and seen["points"]["ground truth"] > 250 and "no priors" in seen["legends"]
    assert seen["metresPerPixel"][0] == pytest.approx(seen["metresPerPixel"][1], rel=0.02)
    assert seen["widths"][1] < seen["widths"][0] / 5 and seen["widths"][2] == seen["widths"][0]


def test_events_are_shaded_and_listed(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path / "sim", "--fault", "frozen:5", "--fault", "clock_step:20")
    imu_batch(tmp_path / "sim", "-o", out)
    seen = in_chromium(out / "report.html", PROBE)
    assert {"imu_frozen", "clock_step"} <= set(seen["legends"])
    assert seen["text"].index("Events") < seen["text"].rindex("from 5.0 s to 7.0 s")
    assert dict(seen["lanes"])["imu_frozen"] == [pytest.approx([5 / 30, 2 / 30], abs=0.003)]
    assert dict(seen["lanes"])["priors: clock_step"][0][0] == pytest.approx(20 / 30, abs=0.02)
    assert dict(seen["shaded"])["imu_frozen"] == [pytest.approx([5, 2], abs=0.05)]


def test_a_long_run_gives_a_small_page_that_keeps_its_peak(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path / "long", "--duration", 900, "--prior-rate", 20)
    priors = tracks.read_tum(tmp_path / "long/priors.tum")
    priors.positions[12_345] += 3
    tracks.write_tum(tmp_path / "long/priors.tum", priors)
    imu_batch(tmp_path / "long", "-o", out)
    page = (out / "report.html").read_text()
    assert len(page) < 3e6
    residuals = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])["priorResiduals"]
    assert len(residuals) < 2000
    seconds = (priors.stamps[12_345] - int(tracks.rows_of(tmp_path / "long/imu.csv", ",")[0][0])) / 1e9
    assert max(residuals, key=lambda row: row[1])[0] == pytest.approx(seconds, abs=1e-3)


def test_no_report_leaves_none_from_an_earlier_run(dataset, out, result):
    shutil.copytree(result, out)
    imu_batch(dataset, "-o", out, "--no-report")
    assert not (out / "report.html").exists()


def test_the_page_shows_every_source(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path, "--source", "visual", "--source", "gnss", "--fault", "visual.restart")
    priors = "--priors", tmp_path / "priors.tum", "--priors", tmp_path / "gnss.tum"
    imu_batch(tmp_path, *priors, "--odometry", tmp_path / "visual.tum", "-o", out)
    seen = in_chromium(out / "report.html", PROBE)
    for name in ("visual", "gnss"):
        assert name in seen["text"]
        assert any(name in label and count > 20 for label, count in seen["points"].items())
    assert any("frame" in name and spans for name, spans in seen["shaded"])
    assert "visual: frame_break" in dict(seen["lanes"]) and "gnss: data" in dict(seen["lanes"])
    assert [row[0].split("\n")[0] for row in seen["sources"][2:]] == [
        "priors: poses",
        "gnss: positions",
        "visual: odometry",
    ]
    visual = summary(out)["sources"]["visual"]
    cells = dict(zip(seen["sources"][0], seen["sources"][4], strict=True))
    assert f"residual {visual['fit']['position']['normalised_rms']:.2f}" in cells["position noise"]
    assert cells["time offset"].startswith(f"{1000 * visual['calibration']['time_offset_s']:.1f} ms")


def test_the_page_draws_the_anchors_and_the_loops(tmp_path, out):
    imu_batch("simulate", "-o", tmp_path, "--source", "visual", "--source", "loops", "--source", "ranges")
    imu_batch(tmp_path, "--ranges", tmp_path / "ranges.csv", "--anchors", tmp_path / "anchors.csv", "-o", out)
    seen = in_chromium(out / "report.html", PROBE)
    assert seen["points"]["anchors"] == 6 and "priors" not in seen["points"]
    assert "Ranges that were withheld" in seen["text"]
    imu_batch(tmp_path, "--odometry", tmp_path / "visual.tum", "--loops", tmp_path / "loops.csv", "-o", out)
    seen, loops = in_chromium(out / "report.html", PROBE), summary(out)["sources"]["loops"]
    # Each loop has its two ends, and a gap after them.
    assert seen["points"]["rejected loops"] == 3 * loops["rejected"] > 0
    assert seen["points"]["loops"] == 3 * (loops["rows"] - loops["rejected"])


def test_the_page_opens_with_the_verdict_and_its_times_are_those_of_the_events(dataset, out):
    priors = tracks.read_tum(dataset / "priors.tum")
    late = tracks.write_tum(dataset / "late.tum", priors[(priors.seconds > 6) & (abs(priors.seconds - 16) > 1)])
    imu_batch(dataset, "--priors", late, "-o", out)
    seen = in_chromium(out / "report.html", PROBE)
    found = summary(out)["validation"]
    parts = (f"predicted to {1000 * found['position_rms_m']:.3g} mm", f"NEES {found['position_nees']:.2f}")
    places = [seen["text"].index(part) for part in (*parts, "Events", "Sources", "Path from above")]
    assert places == sorted(places) and places[0] < 150
    span, gap = dict(seen["lanes"])["priors: data"]
    assert span + gap == pytest.approx([6 / 30, 24 / 30, 15 / 30, 2 / 30], abs=0.01)
    assert dict(seen["shaded"])["no priors"] == [pytest.approx([15, 2], abs=0.25)]

    imu_batch(dataset, "--set", "validation.enabled=false", "-o", out)
    assert "not checked by prediction" in in_chromium(out / "report.html", PROBE)["text"]


def test_the_page_has_height_attitude_and_sigmas_in_a_world_with_y_up(dataset, out):
    world_R_level = Rotation.from_euler("x", -90, degrees=True)
    truth = tracks.read_tum(dataset / "groundtruth.tum")
    for name in ("priors.tum", "groundtruth.tum"):
        level = tracks.read_tum(dataset / name)
        turned = tracks.Track(level.stamps, world_R_level.apply(level.positions), world_R_level * level.rotations)
        tracks.write_tum(dataset / name, turned)
    imu_batch(dataset, "-o", out)
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', (out / "report.html").read_text())[1])
    assert np.array(data["height"])[:, 1] == pytest.approx(truth.positions[:, 2], abs=0.02)
    # With x forward and z up, pitch and heading count the other way than turns about y and z do.
    angles = truth.rotations.as_euler("xyz", degrees=True) * [1, -1, -1]
    found = np.array([data[name] for name in ("roll", "pitch", "heading")])[:, :, 1].T
    assert data["bodyAxes"] == "x forward and z up" and np.abs((found - angles + 180) % 360 - 180).max() < 0.5
    errors = np.array(data["rotationError"])
    assert np.mean((errors[:, :, 1] / errors[:, :, 2]) ** 2) == pytest.approx(1, abs=0.5)
    assert data["truthErrors"] == pytest.approx(data["usualSigmas"], rel=0.35)

    seen = in_chromium(out / "report.html", PROBE)
    assert {"height", "roll", "pitch", "heading", "horizontal", "vertical", "tilt"} <= set(seen["legends"])
    assert re.search(r"mm horizontally and [\d.]+ mm vertically", seen["text"][:200])
    assert dict(zip(*seen["sources"][:2], strict=True))["position noise"] == "" and "accelerometer 0.00" in seen["text"]


def test_the_names_of_topics_stay_text(tmp_path, out):
    stamps, readings, poses = bags.read_simulation(SHIPPED)
    names = "/</script><img src=x>", "/goal<!--<img src=y>"
    messages = bags.pose_messages(poses, topic=names[0]) + bags.pose_messages(poses[:5], topic=names[1])
    bag = bags.write_mcap(tmp_path / "a.mcap", bags.imu_messages(stamps, readings) + messages)
    imu_batch(bag, "-o", out)
    seen = in_chromium(out / "report.html", PROBE)
    assert all(name in seen["text"] for name in names) and seen["images"] == seen["requests"] == 0

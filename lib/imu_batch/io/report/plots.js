// The map, and the plots over time.

// Each axis with three sigmas around its value, or around zero.
function banded(axes, aroundZero = false, names = "xyz") {
  return axes.flatMap((rows, i) => {
    const edge = (side, more) => line("", COLOURS[i] + "26", points(rows, (row) => (aroundZero ? 0 : row[1]) + 3 * side * row[2]),
      { band: names[i], borderWidth: aroundZero ? 1 : 0, borderColor: COLOURS[i] + "90", ...more });
    return [line(names[i], COLOURS[i], points(rows)), edge(-1), edge(1, { fill: "-1" })];
  });
}

const furtherColour = (i) => `hsl(${290 + 137 * i} 70% 40% / 70%)`;
// These may cover most of a plot, so their shade is faint.
const LASTING = ["imu_stamps", "standstill"];
const spansOf = (kind) => summary.events.filter((event) => event.kind === kind).map((event) => [event.begin_s, event.end_s - event.begin_s]);
const GAPS = [
  ...EVENT_KINDS.map((kind) => [kind, eventColour(kind, LASTING.includes(kind) ? 0.12 : 0.4), spansOf(kind)]),
  ["no priors", "#88888840", data.coverage.gaps],
].filter((kind) => kind[2].length);
const gapShading = {
  id: "gaps",
  beforeDatasetsDraw({ ctx, chartArea, scales }) {
    for (const [, colour, gaps] of GAPS) {
      ctx.fillStyle = colour;
      for (const [start, length] of gaps) {
        const left = Math.max(scales.x.getPixelForValue(start), chartArea.left);
        const right = Math.min(scales.x.getPixelForValue(start + length), chartArea.right);
        if (right >= left) ctx.fillRect(left, chartArea.top, Math.max(right - left, 1), chartArea.height);
      }
    }
  },
};

// The anchors, and a line for each loop. A gap in the data ends a line.
function anchorsAndLoops() {
  const anchors = data.sources.flatMap((source) => source.anchors);
  const loops = (isRejected) => data.sources.flatMap((source) => source.loops).filter((loop) => loop[2] === isRejected)
    .flatMap(([earlier, later]) => points([earlier, later, [NaN, NaN]]));
  return [
    dots("anchors", "#1d2530", anchors.map(([name, [x, y]]) => ({ x, y, name })), { pointStyle: "triangle", pointRadius: 7 }),
    line("loops", "#7b3294", loops(false), { pointRadius: 2 }),
    line("rejected loops", COLOURS[0], loops(true), { pointRadius: 2, borderDash: [4, 3] }),
  ].filter((set) => set.data.length);
}

const anchorNames = {
  id: "anchorNames",
  afterDatasetsDraw(chart) {
    const { ctx, chartArea, scales } = chart;
    ctx.fillStyle = "#1d2530";
    for (const { x, y, name } of chart.data.datasets.find((set) => set.label === "anchors" && !set.hidden)?.data ?? []) {
      const [left, top] = [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)];
      const isInside = left >= chartArea.left - 1 && left <= chartArea.right + 1 && top >= chartArea.top - 1 && top <= chartArea.bottom + 1;
      if (isInside) ctx.fillText(name, left + 9, top + 4);
    }
  },
};

function showPlots() {
  const moved = data.aligned ? ", after SE(3) alignment" : "";
  const mapAxes = (summary.world ? ["east", "north"] : ["x", "y"]).map((name, i) => (data.origin[i] ? `${name} [m] from ${data.origin[i]}` : `${name} [m]`));
  plot("path", "Path from above", mapAxes, [
    line("estimate", COLOURS[2], points(data.path)),
    ...(data.truth ? [line("ground truth" + moved, COLOURS[1], points(data.truth), { borderWidth: 1 })] : []),
    ...(hasPriors ? [dots("priors", "#70798599", points(data.priors))] : []),
    ...anchorsAndLoops(),
    ...data.sources.map((source, i) => dots(source.name, furtherColour(i), points(source.priors))).filter((set) => !isSensor(summary.sources[set.label])),
    dots("outliers", COLOURS[0], points([data, ...data.sources].flatMap((source) => source.outliers)), { pointStyle: "crossRot", pointRadius: 4, borderWidth: 1.3 }),
  ], { isMap: true, plugins: [anchorNames] });
  const overTime = (title, label, sets, more) => plot("plots", title, ["time [s]", label], sets, { plugins: [gapShading], ...more });
  const pair = (names, series) => names.map((name, i) => line(name, COLOURS[2 * i], points(series[i])));
  overTime("Height, with its 3σ band", "height [m]", banded([data.height], false, ["height"]));
  overTime("Sigmas of the position", "sigma [m]", pair(["horizontal", "vertical"], [data.horizontalSigma, data.verticalSigma]), { yFromZero: true });
  overTime(`Roll and pitch, with ${data.bodyAxes}`, "angle [deg]", pair(["roll", "pitch"], [data.roll, data.pitch]));
  overTime(`Heading, clockwise from ${summary.world ? "north" : "the world's x axis"}`, "heading [deg]", [dots("heading", COLOURS[2], points(data.heading))]);
  overTime("Sigmas of the attitude", "sigma [deg]", pair(["tilt", "heading"], [data.tiltSigma, data.headingSigma]), { yFromZero: true });
  if (data.error) overTime(`Error against ground truth, in its 3σ envelope${moved}`, "position error [m]", banded(data.error, true));
  if (data.rotationError) overTime(`Error of the attitude about the frame's axes, in its 3σ envelope${moved}`, "attitude error [deg]", banded(data.rotationError, true));
  const further = [...data.sources.map((source) => [source.name, source.residuals]), ...data.furtherResiduals];
  overTime("Normalised residuals", "RMS residual [σ]", [
    ...(hasPriors ? [dots("priors", COLOURS[2] + "b0", points(data.priorResiduals))] : []),
    dots("IMU", COLOURS[0] + "b0", points(data.imuResiduals)),
    ...further.map(([name, rows], i) => dots(name, furtherColour(i), points(rows))),
    ...GAPS.map(([name, colour]) => line(name, colour, [])),
  ], { yType: [data.priorResiduals, ...data.sources.map((source) => source.residuals)].flat().some((row) => row[1] > 20) ? "logarithmic" : "linear" });
  overTime("Velocity, with 3σ bands", "velocity [m/s]", banded(data.velocity));
  overTime("Gyroscope bias, with 3σ bands", "bias [rad/s]", banded(data.gyroBias));
  overTime("Accelerometer bias, with 3σ bands", "bias [m/s²]", banded(data.accelBias));
}

showPlots();

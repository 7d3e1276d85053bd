// The top of the page: how good the result is, and how each source has fared.
const lengthText = (metres) => (metres < 0.9995 ? `${short(1000 * metres)} mm` : `${short(metres)} m`);
const splitText = (horizontal, vertical) => `${lengthText(horizontal)} horizontally and ${lengthText(vertical)} vertically`;
const countText = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const STATUS_TEXTS = { ok: "Solved", not_converged: "Not converged", untrusted: "Not to be trusted" };

function showStatus() {
  const count = summary.warnings.length;
  const isSolved = summary.status === "ok";
  const status = `${STATUS_TEXTS[summary.status]}, ${count ? "with " + countText(count, "warning") : "without warnings"}.`;
  const found = summary.validation;
  const ranges = Object.values(summary.sources).find((source) => source.anchors)?.validation;
  const check = found
    ? `Priors that were withheld for ${short(found.block_s)} s are predicted to ${lengthText(found.position_rms_m)}: ${splitText(found.horizontal_rms_m, found.vertical_rms_m)}.`
    : ranges ? `Ranges that were withheld for ${short(ranges.block_s)} s are predicted to ${lengthText(ranges.rms)}, with a NEES of ${ranges.nees.toFixed(2)}.`
    : "No priors were withheld, so the result is not checked by prediction.";
  Object.assign(byId("verdict"), { textContent: `${status} ${check}`, className: count || !isSolved || !(found || ranges) ? "check" : "" });
  if (summary.status === "untrusted") byId("verdict").className = "untrusted";
  const output = summary.output;
  if (output.frame) add(byId("audit"), "p", `The output is the frame ${output.frame}, on a clock that is ${short(output.time_offset_s)} s behind the IMU's.`, "note");
  for (const warning of summary.warnings) add(byId("warnings"), "li", warning);
}

function showAudit() {
  const failed = summary.audit.filter((check) => !check.passed);
  const row = (check) => [check.check, check.source, `${check.begin_s.toFixed(1)} s to ${check.end_s.toFixed(1)} s`, check.message];
  if (failed.length) table("audit", "Checks that did not pass", ["check", "source", "time", "finding"], failed.map(row));
  const passed = summary.audit.filter((check) => check.passed).map((check) => `${check.check} (${check.source})`);
  add(byId("audit"), "p", `Passed ${passed.length} of ${countText(summary.audit.length, "check")}: ${passed.join(", ")}.`, "note");
}

function showFigures() {
  const figure = (value, meaning) => {
    const card = add(byId("figures"), "div");
    add(card, "strong", value);
    add(card, "span", meaning);
  };
  const [across, up] = data.usualSigmas.map(lengthText);
  figure(`${across}, ${up}`, "horizontal and vertical sigma of the written positions, as medians");
  const found = summary.validation;
  if (found) {
    const turn = found.rotation_rms_deg === null ? "" : `, ${short(found.rotation_rms_deg)}°`;
    figure(lengthText(found.position_rms_m) + turn, `RMS error at ${countText(found.priors, "withheld prior")}, their own noise included`);
    figure(`NEES ${found.position_nees.toFixed(2)}`, `of those positions. At 1 the covariances are honest; here the errors are ${Math.sqrt(found.position_nees).toFixed(1)} times their sigma.`);
    const isCloser = found.interpolation_rms_m < found.position_rms_m;
    figure(lengthText(found.interpolation_rms_m), "by a straight line across each block" +
      (isCloser ? ". That is closer, as where the platform hardly moves or the priors share a slow error." : ", without the IMU"));
  }
  const truth = summary.ground_truth;
  if (truth) {
    const [aligned, unaligned] = [truth.aligned, truth.unaligned].map((errors) => lengthText(errors.translation_rmse_m));
    figure(aligned, `RMS from ground truth after alignment; ${unaligned} without. ${data.aligned ? "After" : "Without"} alignment it is ${splitText(...data.truthErrors)}.`);
  }
}

// The main source's entries lie at the top of the summary. This gives it the form of the others.
function mainSource() {
  const byPart = (value) => Object.fromEntries(["position", "rotation"].map(value));
  return {
    ...summary.priors,
    calibration: summary.calibration,
    noise: byPart((part) => [`${part}_sigma`, summary.noise[`priors.${part}_sigma`]]),
    fit: byPart((part) => [part, summary.fit[`prior_${part}`]]),
  };
}

const STATUS_WORDS = { kept: "kept, ", held: "not revealed, ", partly_held: "partly revealed, ", estimated: "" };
const withStatus = (value, status, sigma) => `${value}\n${status === "given" ? "as given" : `${STATUS_WORDS[status]}± ${sigma}`}`;
const fitText = (noise, fit) => `${noise}\nresidual ${fit.normalised_rms.toFixed(2)}`;
const largest = (values) => Math.max(...[values].flat());
const inputText = (name, table) => `${name}\n${table.file}`;
const rowsText = (table) => `${table.rows} at ${short(table.rate_hz)} Hz`;

// Whether it gives no poses or positions, as a barometer does.
const isSensor = (source) => "unit" in source;

// Loops have the calibration of their odometry.
const loopRow = (name, source) => [
  inputText(`${name}: ${source.kind}`, source),
  `${source.rows}\n${source.rejected} rejected`,
  ...[["position_sigma", lengthText], ["rotation_sigma", (sigma) => `${short(degrees([sigma]))}°`]].map(([key, text]) =>
    (source.fit?.[key] ? fitText(text(source.noise[key]), source.fit[key]) : "")),
  "", "", "", "",
];

function sourceRow([name, source]) {
  if (source.kind === "loop") return loopRow(name, source);
  const c = source.calibration;
  const m = c.imu_T_sensor;
  const angle = Math.acos(Math.max(-1, Math.min(1, (m[0][0] + m[1][1] + m[2][2] - 1) / 2)));
  const angleText = (radians) => `${degrees([radians])[0].toFixed(2)}°`;
  const receiver = source.receiver ? `\n${source.receiver.class} receiver, with a slow error of ${lengthText(source.receiver.slow_sigma_m[0])}` : "";
  const kind = source.kind !== "absolute" ? source.kind : source.fit.rotation ? "poses" : "positions";
  return [
    inputText(`${name}: ${kind}`, source) + receiver,
    `${rowsText(source)}\n${source.rejected} rejected`,
    isSensor(source) ? fitText(`${short(source.noise.sigma)} ${source.unit}`, source.fit.sigma)
      : fitText(lengthText(largest(source.noise.position_sigma)), source.fit.position),
    source.fit.rotation ? fitText(`${short(degrees([largest(source.noise.rotation_sigma)]))}°`, source.fit.rotation) : "",
    source.fit.rotation ? withStatus(angleText(angle), c.status.rotation, angleText(largest(c.imu_T_sensor_sigma.rotation_rad))) : "",
    withStatus(lengthText(Math.hypot(m[0][3], m[1][3], m[2][3])), c.status.lever_arm, lengthText(largest(c.imu_T_sensor_sigma.translation_m))),
    withStatus(Math.abs(c.time_offset_s) < 1 ? `${(1000 * c.time_offset_s).toFixed(1)} ms` : `${c.time_offset_s.toFixed(4)} s`,
      c.status.time_offset, `${short(1000 * c.time_offset_sigma_s)} ms`),
    withStatus(Number(c.scale.toPrecision(5)), c.status.scale, short(c.scale_sigma)),
  ];
}

function showSources() {
  const density = (sensor, unit, fit) =>
    `${sensor} ${short(largest(summary.noise[`imu.${sensor}_noise_density`]))} ${unit}/√Hz, residual ${summary.fit[fit].normalised_rms.toFixed(2)}`;
  const head = ["", "rows", "position noise", "rotation noise", "turn from the IMU", "lever arm", "time offset", "scale"];
  const imu = [inputText("imu", summary.imu), rowsText(summary.imu), "", "", "", "", "", ""];
  table("sources", "Sources", head, [imu, ...[...(hasPriors ? [["priors", mainSource()]] : []), ...Object.entries(summary.sources)].map(sourceRow)]);
  add(byId("sources"), "p", [
    `The IMU's white noise: ${density("accelerometer", "m/s²", "imu_translation")}; ${density("gyroscope", "rad/s", "imu_rotation")}.`,
    "A residual of 1 says that the noise beside it is right.",
    ...summary.notes.map((line) => `Note: ${line}`),
    ...summary.unused.map((line) => `Unused: ${line}`),
  ].join("\n"), "note");
}

showStatus();
showAudit();
showFigures();
showSources();

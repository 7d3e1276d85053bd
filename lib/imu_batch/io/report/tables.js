// The calibration and the noise in full.
// Two rows for a 4x4 matrix.
function poseRows([turn, shift], m, sigma, statuses) {
  const angles = [Math.atan2(m[2][1], m[2][2]), -Math.atan2(m[2][0], Math.hypot(m[2][1], m[2][2])), Math.atan2(m[1][0], m[0][0])];
  return [
    [`${turn} [deg]`, short(degrees(angles)), short(Math.max(...degrees(sigma.rotation_rad))), statuses[0]],
    [`${shift} [m]`, short([0, 1, 2].map((i) => m[i][3])), short(Math.max(...sigma.translation_m)), statuses[1]],
  ];
}

// What every source has.
const sensorRows = (c) => [
  ...poseRows(["roll, pitch, yaw", "lever arm"], c.imu_T_sensor, c.imu_T_sensor_sigma, [c.status.rotation, c.status.lever_arm]),
  ["time offset [s]", c.time_offset_s.toFixed(5), short(c.time_offset_sigma_s), c.status.time_offset],
  ["scale [m per unit]", c.scale.toPrecision(5), short(c.scale_sigma), c.status.scale],
  ["clock rate [ppm]", short(1e6 * c.clock_rate), short(1e6 * c.clock_rate_sigma), c.status.clock_rate],
];

const PARTS = [["position", "m"], ["rotation", "rad"]];
const driftRows = (source) => PARTS.filter(() => source.kind === "odometry").map(([part, unit]) => {
  const drift = source[`${part}_drift`];
  return [`${part} drift after 1 s, 1 m, 1 rad [${unit}]`, short(drift.value), drift.is_default ? "default or more" : "", short(drift.fit.normalised_rms)];
});

function showSource([name, source]) {
  table("tables", `Source ${name}: ${source.rejected} of ${source.rows} rejected`, ["", "value", "sigma", "status"], [
    ...sensorRows(source.calibration),
    ...poseRows(["frame's roll, pitch, yaw", "frame's origin"], source.world_T_frame, source.world_T_frame_sigma, ["", ""]),
  ]);
  table("tables", `Noise of ${name}`, ["", "used", "", "residual (ideal 1)"], [
    ...PARTS.filter(([part]) => source.fit[part]).map(([part, unit]) =>
      [`${part} sigma [${unit}]`, short(source.noise[`${part}_sigma`]), "", short(source.fit[part].normalised_rms)]),
    ...driftRows(source),
  ]);
}

function showTables() {
  const c = summary.calibration;
  const diagonal = (matrix) => matrix.map((row, i) => row[i]);
  table("tables", "Calibration", ["", "value", "sigma", "status"], [
    ...(hasPriors ? sensorRows(c) : []),
    ["gravity [m/s²]", short(c.gravity), short(Math.max(...c.gravity_sigma)), c.status.gravity],
    ...["gyroscope", "accelerometer"].map((sensor) => [`${sensor} gains`, diagonal(c.imu_intrinsics[sensor]).map((gain) => gain.toFixed(4)).join(", "),
      short(Math.max(...diagonal(c.imu_intrinsics[`${sensor}_sigma`]))), c.status.imu_intrinsics]),
    ...Object.entries(summary.variables ?? {}).map(([key, v]) => [`${key} [${v.unit}]`, [v.value].flat().map((x) => x.toPrecision(5)).join(", "), short(v.sigma), "estimated"]),
  ]);
  table("tables", "Noise", ["", "used", "× given", "residual (ideal 1)"], [
    ...data.noiseRows.map(([key, label, fit]) => [label, short(summary.noise[key]), short(summary.noise_ratio[key]), short(summary.fit[fit].normalised_rms)]),
    ...driftRows(summary.priors),
  ]);
  for (const part of ["rotation", "position"]) {
    const share = summary.noise[`priors.${part}_correlated_share`];
    const time = summary.noise[`priors.${part}_correlation_time`];
    if (share > 0) add(byId("tables"), "p", `${short(100 * share)}% of the priors' ${part} variance is correlated over ${short(time)} s.`, "note");
  }
  // The parameters and the noise of a sensor are in the two tables above.
  Object.entries(summary.sources).filter(([, source]) => !isSensor(source)).forEach(showSource);
}

showTables();

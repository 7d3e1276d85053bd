// The top of the page: how good the result is.
function showVerdict() {
  const count = summary.warnings.length;
  const truth = summary.ground_truth;
  const parts = [summary.status === "ok" ? "Solved" : "Not converged"];
  parts[0] += count ? `, with ${count} warning${count > 1 ? "s" : ""}.` : ", without warnings.";
  parts.push(`${summary.states} states; ${summary.priors.rejected} of ${summary.priors.rows} priors rejected.`);
  if (truth) parts.push(`${short(1000 * truth.aligned.translation_rmse_m)} mm RMS from ground truth after alignment.`);
  Object.assign(byId("verdict"), { textContent: parts.join(" "), className: count ? "check" : "" });
  for (const warning of summary.warnings) add(byId("warnings"), "li", warning);
  const line = (name, table) => `${name}: ${table.file} (${table.rows} rows, ${short(table.rate_hz)} Hz, ${short(table.duration_s)} s)`;
  const inputs = [["IMU", summary.imu], [summary.priors.kind === "odometry" ? "Odometry" : "Priors", summary.priors], ...Object.entries(summary.sources)];
  byId("inputs").textContent = inputs.map((input) => line(...input)).join("\n");
}

showVerdict();

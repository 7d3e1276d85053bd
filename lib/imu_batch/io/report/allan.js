// The page of `imu-batch allan`: for each sensor a table of its noise, and a plot of its three axes.
function deviationsOf(rows, i) {
  const name = "xyz"[i];
  const edge = (column, more) => line("", COLOURS[i] + "26", points(rows, (row) => row[column]), { band: name, borderWidth: 0, ...more });
  const fitted = points(rows.filter((row) => row[4] > 0), (row) => row[4]);
  return [line(name, COLOURS[i], points(rows)), edge(2), edge(3, { fill: "-1" }), line("", COLOURS[i], fitted, { band: name, borderDash: [4, 3] })];
}

Object.assign(byId("verdict"), { textContent: `${data.input} is at rest for ${data.rest}.`, className: data.warnings.length ? "check" : "" });
for (const warning of data.warnings) add(byId("warnings"), "li", warning);
for (const { name, unit, terms, axes } of data.sensors) {
  table(name, `The ${name}'s noise`, ["", "all axes", "x", "y", "z"],
    terms.map(([term, ...cells]) => [`${term}\n${cells.pop()}`, ...cells.map((cell) => cell.replace(" +- ", "\n± "))]));
  plot(name, `The ${name}'s Allan deviation`, ["averaging time [s]", `deviation [${unit}]`], axes.flatMap(deviationsOf), { isLogLog: true });
}
const MOST_STRETCHES = 50;
const stretches = data.stretches.slice(0, MOST_STRETCHES).map(([begin, end]) => `${begin.toFixed(1)} s to ${end.toFixed(1)} s`);
const unlisted = data.stretches.length - stretches.length;
byId("stretches").textContent = `Stretches at rest: ${stretches.join(", ")}${unlisted ? `, and ${unlisted} more` : ""}.`;

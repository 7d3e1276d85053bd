// What every page has: its embedded data, and the functions that make tables and plots.
// Text is only ever set as text, never parsed as HTML.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#d55e00", "#009e73", "#0072b2"];
const byId = (id) => document.getElementById(id);
const short = (value) => (Array.isArray(value) ? value.map(short).join(", ") : String(Number(value.toPrecision(3))));

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// A cell's lines after its first are notes.
function table(parent, title, head, rows) {
  add(byId(parent), "h2", title);
  const element = add(byId(parent), "table");
  [head, ...rows].forEach((cells, index) => {
    const row = add(element, "tr");
    for (const [first, ...notes] of cells.map((cell) => cell.split("\n"))) {
      const cell = add(row, index ? "td" : "th", first);
      if (notes.length) add(cell, "small", notes.join("\n"));
    }
  });
}

// Sets the axes to [x0, x1, y0, y1], or to the data. A map gets the same scale on both.
function show(chart, ranges, isMap) {
  const apply = (limits) => {
    const { x, y } = chart.options.scales;
    [x.min, x.max, y.min, y.max] = limits;
    chart.update();
  };
  apply(ranges);
  for (let pass = 0; isMap && pass < 2; pass++) {
    const { width, height } = chart.chartArea;
    const { x: across, y: up } = chart.scales;
    const perPixel = Math.max((across.max - across.min) / width, (up.max - up.min) / height);
    const around = (axis, pixels) => [-1, 1].map((side) => (axis.min + axis.max + side * pixels * perPixel) / 2);
    apply([...around(across, width), ...around(up, height)]);
  }
}

function enableZoom(chart, frame, isMap) {
  const box = add(frame, "div", "", "selection");
  box.hidden = true;
  let from = null;
  const canvas = chart.canvas;
  const corners = (event) => [from.offsetX, event.offsetX].sort((a, b) => a - b).concat([from.offsetY, event.offsetY].sort((a, b) => a - b));
  canvas.onmousedown = (event) => (from = { offsetX: event.offsetX, offsetY: event.offsetY });
  canvas.onmousemove = (event) => {
    box.hidden = !from;
    if (!from) return;
    const [left, right, top, bottom] = corners(event);
    box.style.cssText = `left:${left}px;top:${top}px;width:${right - left}px;height:${bottom - top}px`;
  };
  canvas.onmouseup = canvas.onmouseleave = (event) => {
    if (!from) return;
    const [left, right, top, bottom] = corners(event);
    from = null;
    box.hidden = true;
    if (right - left < 8) return;
    const { x, y } = chart.scales;
    const heights = bottom - top < 8 ? [] : [y.getValueForPixel(bottom), y.getValueForPixel(top)];
    show(chart, [x.getValueForPixel(left), x.getValueForPixel(right), ...heights], isMap);
  };
  canvas.ondblclick = () => show(chart, [], isMap);
}

function plot(parent, title, [xLabel, yLabel], datasets, { isMap = false, plugins = [], yType = "linear", yFromZero = false, isLogLog = false } = {}) {
  const section = add(byId(parent), "div");
  add(section, "h2", title);
  const frame = add(section, "div", "", "plot");
  const axis = (text, type) => ({ type, title: { display: true, text }, ticks: { includeBounds: false, maxTicksLimit: 9 } });
  const roundLabel = (value) => (/^[13]e/.test(value.toExponential(3).replace(".000", "")) ? value.toExponential(0) : "");
  const decades = (text) => ({ ...axis(text, "logarithmic"), ticks: { autoSkip: false, maxRotation: 0, callback: roundLabel } });
  const chart = new Chart(add(frame, "canvas"), {
    type: "scatter",
    data: { datasets },
    plugins,
    options: {
      animation: false,
      maintainAspectRatio: false,
      onResize: (resized) => isMap && setTimeout(() => show(resized, [], true)),
      scales: isLogLog ? { x: decades(xLabel), y: decades(yLabel) }
        : { x: axis(xLabel, "linear"), y: { ...axis(yLabel, yType), beginAtZero: yFromZero } },
      plugins: {
        legend: {
          labels: { boxWidth: 14, filter: (item) => item.text },
          onClick: (_, item) => {
            for (const set of chart.data.datasets) if ((set.label || set.band) === item.text) set.hidden = !set.hidden;
            chart.update();
          },
        },
      },
    },
  });
  show(chart, [], isMap);
  enableZoom(chart, frame, isMap);
}

const points = (rows, y = (row) => row[1]) => rows.map((row) => ({ x: row[0], y: y(row) }));
const line = (label, colour, values, more = {}) =>
  ({ label, data: values, showLine: true, pointRadius: 0, borderWidth: 1.3, borderColor: colour, backgroundColor: colour, ...more });
const dots = (label, colour, values, more = {}) => line(label, colour, values, { showLine: false, pointRadius: 1.3, borderWidth: 0, ...more });

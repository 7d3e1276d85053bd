// What the scripts after this one share. They fill the page from the embedded data.
// Text is only ever set as text, never parsed as HTML.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const summary = data.summary;
// False where ranges alone define the world.
const hasPriors = summary.priors.kind !== "none";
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

const degrees = (angles) => angles.map((angle) => (angle * 180) / Math.PI);

const EVENT_KINDS = [...new Set(summary.events.map((event) => event.kind))];
const EVENT_HUES = { imu_gap: 0, imu_stamps: 50, clock_step: 205, standstill: 160, priors_rejected: 25, frame_break: 285 };
const eventColour = (kind, opacity = 1) => `hsl(${EVENT_HUES[kind] ?? 330 + 97 * EVENT_KINDS.indexOf(kind)} 70% 45% / ${opacity})`;

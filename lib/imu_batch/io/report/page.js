// What the scripts after this one share. They fill the page from the embedded data.
// Text is only ever set as text, never parsed as HTML.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const summary = data.summary;
const COLOURS = ["#d55e00", "#009e73", "#0072b2"];
const byId = (id) => document.getElementById(id);
const short = (value) => (Array.isArray(value) ? value.map(short).join(", ") : String(Number(value.toPrecision(3))));

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

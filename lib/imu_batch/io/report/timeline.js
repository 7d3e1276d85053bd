// When each source has data, and the events, on one axis.
const MOST_LISTED_EVENTS = 30;
// So few events are listed without a click.
const FEW_EVENTS = 4;

function showTimeLine() {
  const duration = summary.imu.duration_s;
  const percent = (seconds) => (100 * Math.min(Math.max(seconds, 0), duration)) / duration;
  const lane = (label, className = "lane") => {
    add(byId("lanes"), "div", label);
    return add(byId("lanes"), "div", "", className);
  };
  const mark = (parent, begin, end, colour, title) => {
    const element = Object.assign(add(parent, "i"), { title });
    Object.assign(element.style, { left: `${percent(begin)}%`, width: `${percent(end) - percent(begin)}%`, background: colour });
  };
  const spanText = (begin, end) => `from ${begin.toFixed(1)} s to ${end.toFixed(1)} s`;

  for (const [name, { span, gaps }] of [...(hasPriors ? [["priors", data.coverage]] : []), ...data.sources.map((source) => [source.name, source.coverage])]) {
    const row = lane(`${name}: data`);
    mark(row, ...span, "#a9c7dc", `data ${spanText(...span)}`);
    for (const [begin, length] of gaps) mark(row, begin, begin + length, "var(--lane)", `no data ${spanText(begin, begin + length)}`);
  }
  const rows = new Map();
  for (const event of summary.events) {
    const label = ["imu", "motion"].includes(event.source) ? event.kind : `${event.source}: ${event.kind}`;
    if (!rows.has(label)) rows.set(label, lane(label));
    mark(rows.get(label), event.begin_s, event.end_s, eventColour(event.kind), event.message);
  }
  const axis = lane("s from the IMU's first sample", "axis");
  const power = 10 ** Math.floor(Math.log10(duration / 10));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((one) => duration / one <= 10);
  for (let k = 0; k * step <= duration; k++) add(axis, "span", short(k * step)).style.left = `${percent(k * step)}%`;
}

function listEvents() {
  const events = summary.events;
  if (!events.length) {
    add(byId("events"), "p", "No fault, break or stop was found.", "note");
    return;
  }
  const list = Object.assign(add(byId("events"), "details"), { open: events.length <= FEW_EVENTS });
  add(list, "summary", countText(events.length, "event"));
  for (const event of events.slice(0, MOST_LISTED_EVENTS)) add(list, "p", `${event.kind}: ${event.message}`, "note");
  if (events.length > MOST_LISTED_EVENTS) add(list, "p", "summary.json has the others.", "note");
}

showTimeLine();
listEvents();

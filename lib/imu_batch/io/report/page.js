// What the scripts of a run's report share. They fill the page from the embedded data.
const summary = data.summary;
// False where ranges alone define the world.
const hasPriors = summary.priors.kind !== "none";

const degrees = (angles) => angles.map((angle) => (angle * 180) / Math.PI);

const EVENT_KINDS = [...new Set(summary.events.map((event) => event.kind))];
const EVENT_HUES = { imu_gap: 0, imu_stamps: 50, clock_step: 205, standstill: 160, priors_rejected: 25, frame_break: 285 };
const eventColour = (kind, opacity = 1) => `hsl(${EVENT_HUES[kind] ?? 330 + 97 * EVENT_KINDS.indexOf(kind)} 70% 45% / ${opacity})`;

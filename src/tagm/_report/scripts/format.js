// Times and numbers as text. Dates and durations are in microseconds.

const SECOND = 1e6;
const MINUTE = 60 * SECOND;
const DAY = 1440 * MINUTE;
const PLAIN = new Intl.NumberFormat("en", { maximumFractionDigits: 15 });
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const padded = (number, width = 2) => String(number).padStart(width, "0");
const signed = (text) => text.replace(/^-/, "−");
const counted = (number, noun) => `${PLAIN.format(number)} ${noun}${number === 1 ? "" : "s"}`;

// The times are those of a wall clock, so they are read as UTC wherever the reader is.
const dateOf = (time) => new Date(Math.floor(time / 1000));
const timeOfDay = (time) => time - Math.floor(time / DAY) * DAY;

function dayText(time, withYear = true) {
  const date = dateOf(time);
  const day = `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
  return withYear ? `${day} ${date.getUTCFullYear()}` : day;
}

// With as many digits as a step of `resolution` needs.
function clockText(time, resolution) {
  const seconds = Math.floor(time / SECOND);
  const text = `${padded(Math.floor(seconds / 3600))}:${padded(Math.floor(seconds / 60) % 60)}`;
  if (resolution >= MINUTE) return text;
  const digits = Math.max(Math.ceil(Math.log10(SECOND / resolution) - 1e-9), 0);
  const nanoseconds = padded(Math.round((time - seconds * SECOND) * 1000), 9);
  return `${text}:${padded(seconds % 60)}${digits ? "." + nanoseconds.slice(0, digits) : ""}`;
}

function durationText(time, resolution) {
  return (time < 0 ? "-" : "") + clockText(Math.abs(time), Math.min(resolution, SECOND));
}

// As `--example` reads it.
function exactTime({ kind, resolution }, time) {
  if (kind === "number") return String(time);
  if (kind === "duration") return durationText(time, resolution);
  const day = dateOf(time).toISOString().slice(0, 10);
  return resolution >= DAY ? day : `${day} ${clockText(timeOfDay(time), resolution)}`;
}

function timeText({ kind, resolution }, time) {
  if (kind === "number") return signed(String(Number(time.toPrecision(15))));
  if (kind === "duration") return signed(durationText(time, resolution));
  return dayText(time) + (resolution >= DAY ? "" : ` ${clockText(timeOfDay(time), resolution)}`);
}

function spanText(clock, first, last) {
  const start = timeText(clock, first);
  if (first === last) return `${clock.name} ${start}`.trim();
  let end = timeText(clock, last);
  if (clock.kind === "date") end = end.replace(new RegExp(`^${dayText(first)} `), "");
  return `${clock.name === "row" ? "rows" : clock.name} ${start} to ${end}`.trim();
}

// Rounded to `digits` places below the leading digit of `size`.
function numberText(value, size, digits) {
  if (!Number.isFinite(value)) return "–";
  const unit = 10 ** (Math.floor(Math.log10(size)) - digits);
  const rounded = Number((Math.round(value / unit) * unit).toPrecision(15)) + 0;
  const isPlain = !rounded || (Math.abs(rounded) >= 1e-5 && Math.abs(rounded) < 1e12);
  return signed(isPlain ? PLAIN.format(rounded) : rounded.toExponential());
}

function shellQuoted(word) {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
}

// The user's text only ever enters the page this way, so it is never read as markup.
function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

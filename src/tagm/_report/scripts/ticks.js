// The labels of the axis: a heading for each piece, and round times within it.

const PIXELS_PER_TICK = 72;
const MONTH = 30.44 * DAY;

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((each) => each * power >= least);
}

function multiples(step, first, last) {
  const start = Math.ceil(first / step);
  const length = Math.max(Math.floor(last / step) - start + 1, 0);
  return Array.from({ length }, (_, at) => (start + at) * step);
}

function roundMonths(first, last, least) {
  const step =
    [1, 2, 3, 6].find((each) => each * MONTH >= least) ??
    12 * roundStep(Math.max(least / MONTH / 12, 1));
  const monthOf = (time) => 12 * dateOf(time).getUTCFullYear() + dateOf(time).getUTCMonth();
  return multiples(step, monthOf(first), monthOf(last))
    .map((months) => [Math.floor(months / 12), months % 12])
    .map(([year, month]) => [
      1000 * new Date(0).setUTCFullYear(year, month),
      step < 12 ? `${MONTHS[month]} ${year}` : String(year),
    ])
    .filter(([time]) => time >= first);
}

// Those from `first` to `last` that are at least `least` apart, with their labels.
function roundTimes(rows, first, last, least) {
  const { kind, clockSteps } = rows;
  if (kind === "date" && least > clockSteps.at(-1)) return roundMonths(first, last, least);
  const onClock = kind !== "number" && least > SECOND && clockSteps.find((each) => each >= least);
  const step = onClock || Math.max(roundStep(least), rows.name === "row" ? 1 : 0);
  const label = (time) => {
    if (kind === "number") return signed(String(Number(time.toPrecision(14))));
    if (kind === "duration") return signed(durationText(time, step));
    return timeOfDay(time) ? clockText(timeOfDay(time), step) : dayText(time, false);
  };
  return multiples(step, first, last).map((time) => [time, label(time)]);
}

function placeOfTime(rows, piece, time) {
  const cell = placeOf(rows.firstTimes, time, piece.first, piece.last + 1);
  const next = Math.min(cell + 1, piece.last);
  const share = (time - rows.firstTimes[cell]) / (rows.firstTimes[next] - rows.firstTimes[cell]);
  return rows.left[cell] + 0.5 + (next > cell ? share * (rows.left[next] - rows.left[cell]) : 0);
}

function drawTicks(axis, rows, view, pixels) {
  const pieces = rows.piecesIn(...view.cells);
  const at = (x) => pixels * view.share(x);
  const sum = (measure) => pieces.reduce((total, piece) => total + measure(piece), 0);
  const lengthOf = ({ first, last }) => at(rows.left[last]) - at(rows.left[first]);
  const pace =
    sum(({ first, last }) => rows.firstTimes[last] - rows.firstTimes[first]) / sum(lengthOf);
  const isLong = rows.kind !== "number" && pace * PIXELS_PER_TICK < SECOND;
  const room = PIXELS_PER_TICK * (isLong ? 1.5 : 1);
  const labels = [];
  const free = { heading: -Infinity, tick: -Infinity };
  const add = (kind, x, text, needs) => {
    if (
      x < free[kind] ||
      x < 0 ||
      x > pixels - needs * (kind === "tick" ? 0.4 : 0.8 * Math.sign(x))
    )
      return;
    labels.push(element("span", kind, text));
    labels.at(-1).style.left = `${x}px`;
    free[kind] = x + needs;
  };
  for (const piece of pieces) {
    const [first, last] = [rows.firstTimes[piece.first], rows.firstTimes[piece.last]];
    const isDated = rows.kind === "date" && (pieces.length > 1 || !(pace * room > 6 * MONTH));
    const heading = [rows.sequences[piece.sequence], isDated && dayText(first)]
      .filter(Boolean)
      .join(", ");
    if (heading)
      add("heading", Math.max(at(rows.left[piece.first]), 0), heading, 7 * heading.length + 8);
    if (pace > 0 && lengthOf(piece) >= 0.8 * room) {
      for (const [time, text] of roundTimes(rows, first, last, pace * room)) {
        if (isDated && time === first) continue; // The heading says it.
        add("tick", at(placeOfTime(rows, piece, time)), text, 7 * text.length + 14);
      }
    }
  }
  axis.replaceChildren(...labels);
}

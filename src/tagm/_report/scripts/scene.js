// What to draw for a view, as plain shapes: x is on the axis, and y in pixels from the top.

const PIXELS_PER_GROUP = 2;
const LEAST_SHARE = 0.2; // Of a strip's height, so that a brief state shows.
const MOST_BREAK_LINES = 60;
// A few outliers would flatten all else, so a scale may stop short. still.py does the same.
const TAIL = 0.02;
const FLATTENING = 6;

// Runs of cells a pixel or two wide, so that the work of drawing does not grow with the data.
function groupsOf(rows, view, pixels) {
  const [start, end] = view.cells;
  const [first, last] = [Math.max(start - 1, 0), Math.min(end + 1, rows.count - 1)];
  const width = last - first < 1.5 * pixels ? 0 : (PIXELS_PER_GROUP * view.width) / pixels;
  const groups = [];
  for (const piece of rows.piecesIn(first, last)) {
    for (let cell = piece.first; cell <= piece.last;) {
      // The cuts are fixed on the axis, so that the picture does not shimmer as it pans.
      const cut = (Math.floor(rows.left[cell] / width) + 1) * width;
      const stop = width ? placeOf(rows.left, cut, cell, piece.last + 1) : cell;
      const [left, right] = [rows.left[cell], rows.right[stop]];
      groups.push({ first: cell, last: stop, left, right, isNew: cell === piece.first });
      cell = stop + 1;
    }
  }
  return groups;
}

// For each group, its states and their numbers of rows.
function tallies(rows, states, groups) {
  const counts = new Uint32Array(rows.colours.length);
  return groups.map(({ first, last }) => {
    counts.fill(0);
    for (let cell = first; cell <= last; cell++) {
      if (states[cell] >= 0) counts[states[cell]] += rows.size(cell);
    }
    const tally = [];
    for (let state = 0; state < counts.length; state++) {
      if (counts[state]) tally.push([state, counts[state]]);
    }
    return tally;
  });
}

function commonest(tally) {
  return tally.length ? [tally.reduce((best, each) => (each[1] > best[1] ? each : best))] : [];
}

// Neighbouring groups of one and the same state become one.
function runsOf(groups, counts) {
  const runs = [];
  groups.forEach(({ left, right, isNew }, at) => {
    const only = counts[at].length === 1 ? counts[at][0][0] : NaN;
    if (!isNew && runs.at(-1).only === only) runs.at(-1).right = right;
    else runs.push({ left, right, only, tally: counts[at] });
  });
  return runs;
}

function scaleOf(lows, highs) {
  // NaN sorts last.
  const [low, high] = [lows, highs].map((each) => Float32Array.from(each).sort());
  const last = low.findLastIndex(Number.isFinite);
  const skipped = Math.floor(TAIL * (last + 1));
  const [least, most, bottom, top] = [low[0], high[last], low[skipped], high[last - skipped]];
  if (!(top > bottom && most - least > FLATTENING * (top - bottom))) {
    return { least, most, bottom: least, top: most };
  }
  return {
    least,
    most,
    bottom: Math.max(least, 2 * bottom - top),
    top: Math.min(most, 2 * top - bottom),
  };
}

class Scene {
  constructor(rows, view, pixels) {
    Object.assign(this, { rows, view, pixels, groups: groupsOf(rows, view, pixels) });
    this.isPooled = this.groups.some(({ first, last }) => rows.size(first, last) > 1);
    this.shapes = {
      boxes: [],
      breaks: [],
      bands: [],
      ranges: [],
      lines: [],
      dots: [],
      marks: [],
      numbers: [],
    };
  }

  within(left, right) {
    const { start, end } = this.view;
    return { left: clamp(left, start, end), right: clamp(right, start, end) };
  }

  addStrip(strip, box) {
    const { colours, inks } = this.rows;
    for (const run of runsOf(this.groups, tallies(this.rows, strip.states, this.groups))) {
      const total = run.tally.reduce((sum, [, size]) => sum + size, 0);
      const shares = run.tally.map(([, size]) => Math.max(size / total, LEAST_SHARE));
      const height = (box.bottom - box.top) / shares.reduce((sum, each) => sum + each, 0);
      const { left, right } = this.within(run.left, run.right);
      let top = box.top;
      run.tally.forEach(([state], at) => {
        const bottom = top + height * shares[at];
        this.shapes.boxes.push({ left, right, top, bottom, colour: colours[state], alpha: 1 });
        top = bottom;
      });
      // The number is a clue that does not rest on colour.
      if (run.only >= 0 && (this.pixels * (right - left)) / this.view.width > 15) {
        const [x, y] = [(left + right) / 2, (box.top + box.bottom) / 2 + 1];
        this.shapes.numbers.push({ x, y, text: String(run.only), colour: inks[run.only] });
      }
    }
  }

  addShade(strip, box) {
    const counts = tallies(this.rows, strip.states, this.groups).map(commonest);
    for (const { left, right, only } of runsOf(this.groups, counts).filter(
      (run) => run.only >= 0,
    )) {
      const colour = this.rows.colours[only];
      this.shapes.boxes.push({ ...this.within(left, right), ...box, colour, alpha: 0.24 });
    }
  }

  addBreaks({ top, bottom }) {
    const after = this.groups.filter((group, at) => at && group.isNew);
    for (const { first, left } of after.length <= MOST_BREAK_LINES ? after : []) {
      const x = (this.rows.right[first - 1] + left) / 2;
      this.shapes.breaks.push({ xs: [x, x], ys: [top, bottom] });
    }
  }

  addMark({ first, last }, box, alpha) {
    const { rows, view } = this;
    const [left, right] = [rows.left[rows.cellOfRow(first)], rows.right[rows.cellOfRow(last)]];
    if (right > view.start && left < view.end) {
      this.shapes.marks.push({ ...this.within(left, right), ...box, alpha });
    }
  }

  // Returns the lane's scale.
  addLane(column, box) {
    const { rows, groups } = this;
    const [lows, highs] = [new Float32Array(groups.length), new Float32Array(groups.length)];
    groups.forEach(
      ({ first, last }, at) => ([lows[at], highs[at]] = rows.extremes(column, first, last)),
    );
    const isForecast = !isNaN(rows.band.low[column][0]); // An input is not.
    const horizon = isForecast ? Math.max(groups.at(-1).last + 1 - rows.given, 0) : 0;
    const [below, above] = [rows.band.low, rows.band.high].map((each) => [
      ...each[column].subarray(0, horizon),
    ]);
    const scale = scaleOf([...lows, ...below], [...highs, ...above]);
    const share = (value) =>
      scale.top > scale.bottom ? (value - scale.bottom) / (scale.top - scale.bottom) : 0.5;
    const y = (value) => box.bottom - (box.bottom - box.top) * clamp(share(value), 0, 1);

    let start = 0;
    for (let stop = 1; stop <= groups.length; stop++) {
      if (stop < groups.length && !groups[stop].isNew && !isNaN(lows[stop] + lows[stop - 1]))
        continue;
      const [run, low, high] = [groups, lows, highs].map((each) => each.slice(start, stop));
      if (!isNaN(low[0])) this.addTrace(run, low.map(y), high.map(y));
      start = stop;
    }
    if (horizon) {
      const xs = below.map((_, step) => rows.middle(rows.given + step));
      const ys = [...above.map(y), ...below.map(y).reverse()];
      this.shapes.bands.push({ xs: [...xs, ...[...xs].reverse()], ys });
    }
    return scale;
  }

  addTrace(groups, bottoms, tops) {
    if (!this.isPooled) {
      const xs = groups.map(({ first }) => this.rows.middle(first));
      this.shapes.lines.push({ xs, ys: tops });
      if (groups.length === 1 || 12 * this.groups.length < this.pixels) {
        xs.forEach((x, at) => this.shapes.dots.push({ x, y: tops[at] }));
      }
      return;
    }
    // Each group's range is a bar at least a pixel tall, which reaches to the one before it.
    const last = 4 * groups.length - 1;
    const [xs, ys] = [new Float64Array(last + 1), new Float32Array(last + 1)];
    groups.forEach(({ left, right }, at) => {
      const [upper, lower, before] = [2 * at, last - 2 * at, Math.max(at - 1, 0)];
      xs[upper] = xs[lower] = left;
      xs[upper + 1] = xs[lower - 1] = right;
      ys[upper] = ys[upper + 1] = Math.min(tops[at], bottoms[before]) - 0.6;
      ys[lower] = ys[lower - 1] = Math.max(bottoms[at], tops[before]) + 0.6;
    });
    this.shapes.ranges.push({ xs, ys });
  }
}

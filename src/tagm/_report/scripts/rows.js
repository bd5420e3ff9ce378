// The data, from timeline/payload.py. A cell is one row, or several that were pooled.

function unpacked(text, Kind) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return new Kind(bytes.buffer);
}

// The last place from `low` up to `high` whose value is at most `value`, or else `low`.
function placeOf(sorted, value, low = 0, high = sorted.length) {
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

class Rows {
  constructor(payload) {
    Object.assign(this, payload);
    this.firstRows = unpacked(payload.firstRows, Uint32Array);
    this.left = unpacked(payload.left, Float64Array);
    this.count = this.left.length;
    this.given = this.count - payload.band.horizon;
    this.firstTimes = unpacked(payload.firstTimes, Float64Array);
    this.lastTimes = payload.lastTimes
      ? unpacked(payload.lastTimes, Float64Array)
      : this.firstTimes;
    this.low = this.byColumn(payload.low);
    this.high = payload.high ? this.byColumn(payload.high) : this.low;
    this.band = { low: this.byColumn(payload.band.low), high: this.byColumn(payload.band.high) };
    this.strips = payload.strips.map((strip) => ({
      ...strip,
      states: unpacked(strip.states, Int16Array),
    }));
    const { firsts, rights, sequences } = payload.pieces;
    this.pieceFirsts = firsts;
    this.pieces = firsts.map((first, at) => ({
      first,
      last: (firsts[at + 1] ?? this.count) - 1,
      sequence: sequences[at],
    }));
    this.right = this.left.map((_, cell) => this.left[cell + 1]);
    this.pieces.forEach((piece, at) => (this.right[piece.last] = rights[at]));
  }

  byColumn(text) {
    const values = unpacked(text, Float32Array);
    const length = values.length / this.columns.length;
    return this.columns.map((_, column) => values.subarray(column * length, (column + 1) * length));
  }

  size(first, last = first) {
    return this.firstRows[last + 1] - this.firstRows[first];
  }

  // Where a cell's point is drawn: at its time if it is one row.
  middle(cell) {
    return this.size(cell) > 1 ? (this.left[cell] + this.right[cell]) / 2 : this.left[cell] + 0.5;
  }

  // Within a break, the nearer of its two sides.
  cellAt(x) {
    const cell = placeOf(this.left, x);
    return x - this.right[cell] > this.left[cell + 1] - x ? cell + 1 : cell;
  }

  cellOfRow(row) {
    return placeOf(this.firstRows, row, 0, this.count);
  }

  pieceOf(cell) {
    return this.pieces[placeOf(this.pieceFirsts, cell)];
  }

  // The parts of the pieces that lie within these cells.
  piecesIn(first, last) {
    return this.pieces
      .slice(placeOf(this.pieceFirsts, first), placeOf(this.pieceFirsts, last) + 1)
      .map((each) => ({
        ...each,
        first: Math.max(each.first, first),
        last: Math.min(each.last, last),
      }));
  }

  extremes(column, first, last) {
    const lows = this.low[column];
    const highs = this.high[column];
    let low = Infinity;
    let high = -Infinity;
    for (let cell = first; cell <= last; cell++) {
      if (lows[cell] < low) low = lows[cell];
      if (highs[cell] > high) high = highs[cell];
    }
    return low <= high ? [low, high] : [NaN, NaN];
  }

  // Of a stored value. By default it has all the digits that 32 bits can be trusted for.
  valueText(column, value, size = Math.max(Math.abs(value), 1), digits = 5) {
    const scale = this.scales[column];
    return numberText(this.offsets[column] + scale * value, scale * size, digits);
  }

  whenText(first, last) {
    const [one, other] = [first, last].map((cell) => this.sequences[this.pieceOf(cell).sequence]);
    const [start, end] = [this.firstTimes[first], this.lastTimes[last]];
    if (one === other) return (one ? `${one}: ` : "") + spanText(this, start, end);
    return `${one}: ${spanText(this, start, start)} to ${other}: ${spanText(this, end, end)}`;
  }
}

// The part of the axis that is in view.

const FEWEST_CELLS = 12;

class View extends EventTarget {
  constructor(rows) {
    super();
    this.rows = rows;
    this.least = rows.left[0];
    this.most = rows.right[rows.count - 1];
    this.start = this.least;
    this.end = rows.right[rows.openingCells - 1];
  }

  get width() {
    return this.end - this.start;
  }

  get cells() {
    const first = placeOf(this.rows.left, this.start + 1e-6);
    const last = placeOf(this.rows.left, this.end - 1e-6);
    return [first < last && this.rows.right[first] <= this.start ? first + 1 : first, last];
  }

  // From 0 at the left of the view to 1 at its right.
  share(x) {
    return (x - this.start) / this.width;
  }

  place(share) {
    return this.start + share * this.width;
  }

  allowed(width) {
    const whole = this.most - this.least;
    return clamp(width, Math.min(FEWEST_CELLS / this.rows.count, 1) * whole, whole);
  }

  show(start, end) {
    const width = this.allowed(end - start);
    this.start = clamp((start + end - width) / 2, this.least, this.most - width);
    this.end = this.start + width;
    this.dispatchEvent(new Event("change"));
  }

  showAll() {
    this.show(this.least, this.most);
  }

  // `margin` is a share of their width, on each side.
  showCells(first, last, margin = 0) {
    const [start, end] = [this.rows.left[first], this.rows.right[last]];
    this.show(start - margin * (end - start), end + margin * (end - start));
  }

  // What stands at `share` stays there.
  zoom(factor, share = 0.5) {
    const width = this.allowed(this.width / factor);
    const start = this.place(share) - share * width;
    this.show(start, start + width);
  }

  pan(share) {
    this.show(this.place(share), this.place(1 + share));
  }

  reveal(cell) {
    const before = Math.min(this.share(this.rows.left[cell]), 0);
    this.pan(before || Math.max(this.share(this.rows.right[cell]) - 1, 0));
  }
}

// A marked stretch, and the `--example` flag that names it.

class Marking {
  constructor(timeline) {
    this.timeline = timeline;
    this.cells = null;
    this.overlay = timeline.find(".marked");
    this.dock = timeline.find(".dock");
    this.name = timeline.find(".dock input");
    this.name?.addEventListener("input", () => this.update());
    timeline.find("[data-marked=zoom]").addEventListener("click", () => this.zoom());
    timeline.find("[data-marked=clear]").addEventListener("click", () => this.clear());
    timeline.addEventListener("draw", () => this.update());
  }

  mark(one, other) {
    const last = this.timeline.rows.given - 1;
    this.cells = [Math.min(one, other, last), Math.min(Math.max(one, other), last)];
    this.update();
  }

  clear() {
    if (this.dock.contains(document.activeElement))
      this.timeline.find(".lanes").focus({ preventScroll: true });
    this.cells = null;
    this.update();
  }

  zoom() {
    if (this.cells) this.timeline.view.showCells(...this.cells, 0.04);
  }

  update() {
    const { rows } = this.timeline;
    this.overlay.hidden = this.dock.hidden = !this.cells;
    if (!this.cells) return;
    const [first, last] = this.cells;
    this.timeline.cover(this.overlay, rows.left[first], rows.right[last]);
    this.dock.querySelector(".when").textContent =
      `${rows.whenText(first, last)} · ${counted(rows.size(first, last), "row")}`;
    if (!this.name) return;
    const spans = this.spans();
    const name = this.name.value.trim() || this.name.placeholder;
    const flags = spans.map(({ sequence, start, end }) => {
      const where = rows.sequenceKeys.length ? `@${rows.sequenceKeys[sequence]}` : "";
      // Dates reach the page in whole microseconds, so the end must take in all of its own.
      const rest = rows.kind === "date" && rows.resolution === 1 ? "999" : "";
      const stretch = `${exactTime(rows, start)}..${exactTime(rows, end)}${rest}`;
      return `--example ${shellQuoted(`${stretch}${where}=${name}`)}`;
    });
    this.dock.querySelector("pre code").textContent = flags.join(" ");
    this.dock.querySelector(".repeats").hidden = !spans.some((span) => this.reachesFurther(span));
  }

  // A flag is about one sequence, so there is a span of time for each that the mark touches.
  spans() {
    const { rows } = this.timeline;
    const spans = [];
    for (const { sequence, first, last } of rows.piecesIn(...this.cells)) {
      if (spans.at(-1)?.sequence !== sequence)
        spans.push({ sequence, start: Infinity, end: -Infinity });
      const span = spans.at(-1);
      span.start = Math.min(span.start, rows.firstTimes[first]);
      span.end = Math.max(span.end, rows.lastTimes[last]);
    }
    return spans;
  }

  // Whether rows outside the mark have times within it, as when a clock is put back.
  reachesFurther({ sequence, start, end }) {
    const { rows } = this.timeline;
    const isWithin = (cell) => rows.lastTimes[cell] >= start && rows.firstTimes[cell] <= end;
    for (const { first, last } of rows.pieces.filter((piece) => piece.sequence === sequence)) {
      for (let cell = first; cell <= Math.min(last, rows.given - 1); cell++) {
        if ((cell < this.cells[0] || cell > this.cells[1]) && isWithin(cell)) return true;
      }
    }
    return false;
  }
}

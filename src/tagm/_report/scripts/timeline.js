// The live timeline. The page lays out its rows, and the chart is drawn behind them to fit.

class Timeline extends EventTarget {
  constructor(root, rows) {
    super();
    Object.assign(this, { root, rows, view: new View(rows), chart: new Chart(), picked: 0 });
    this.canvas = this.find(".canvas");
    this.view.addEventListener("change", () => this.redraw());
  }

  find(selector) {
    return this.root.querySelector(selector);
  }

  findAll(selector) {
    return [...this.root.querySelectorAll(selector)];
  }

  get lanes() {
    return this.findAll(".lane:not(.off)");
  }

  async start() {
    document.documentElement.classList.add("is-live");
    await this.chart.show(this.canvas);
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    this.draw();
  }

  // From 0 to 1 across the chart.
  shareAt(clientX) {
    const { left, width } = this.canvas.getBoundingClientRect();
    return clamp((clientX - left) / width, 0, 1);
  }

  cellAt(clientX) {
    return this.rows.cellAt(this.view.place(this.shareAt(clientX)));
  }

  // Lays an element over a span of the axis, or hides it if that is out of view.
  cover(overlay, start, end) {
    const [left, right] = [start, end].map((x) => 100 * clamp(this.view.share(x), 0, 1));
    overlay.hidden = end < this.view.start || start > this.view.end;
    Object.assign(overlay.style, { left: `${left}%`, width: `${right - left}%` });
  }

  // Any number of changes within a frame cost one drawing.
  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  draw() {
    const { rows, view } = this;
    const { top, width, height } = this.canvas.getBoundingClientRect();
    if (!width) return; // It is being printed.
    const boxOf = (part) => {
      const box = part.getBoundingClientRect();
      return { top: box.top - top, bottom: box.bottom - top };
    };
    const scene = new Scene(rows, view, width);
    this.findAll(".strip .box").forEach((box, at) => scene.addStrip(rows.strips[at], boxOf(box)));
    scene.addShade(rows.strips[this.picked], boxOf(this.find(".lanes")));
    scene.addBreaks(boxOf(this.find(".lanes")));
    for (const mark of rows.marks) scene.addMark(mark, boxOf(this.find(".marks .box")), 1);
    const scales = this.lanes.map((lane) => {
      const [column, box] = [Number(lane.dataset.column), boxOf(lane.querySelector(".box"))];
      for (const mark of rows.marks) if (mark.column === column) scene.addMark(mark, box, 0.15);
      return scene.addLane(column, box);
    });
    this.scene = scene;
    this.chart.draw(scene, height);
    this.lanes.forEach((lane, at) => this.writeScale(lane, scales[at]));
    drawTicks(this.find(".axis .live"), rows, view, width);
    const [first, last] = view.cells;
    this.find(".in-view").textContent =
      `${rows.whenText(first, last)} · ${counted(rows.size(first, last), "row")}`;
    this.dispatchEvent(new Event("draw"));
  }

  writeScale(lane, { least, most, bottom, top }) {
    const isFlat = !(top > bottom);
    const text = (value) =>
      this.rows.valueText(Number(lane.dataset.column), value, ...(isFlat ? [] : [top - bottom, 1]));
    const [upper, lower] = lane.querySelector(".scale.live").children;
    upper.textContent = text(top) + (most > top ? "↑" : "");
    lower.textContent = isFlat ? "" : text(bottom) + (least < bottom ? "↓" : "");
  }
}

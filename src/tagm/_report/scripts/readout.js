// The cursor, with the time, the state and every column's value at it.

const MOST_STATES = 3;

class Readout {
  constructor(timeline) {
    this.timeline = timeline;
    this.cell = null;
    this.lane = null;
    this.line = timeline.find(".cursor");
    this.tip = timeline.find(".tip");
    timeline.addEventListener("draw", () => this.show(this.cell, this.lane));
  }

  // The cells that are drawn as one with this one.
  groupOf(cell) {
    const group = this.timeline.scene.groups.find(
      ({ first, last }) => first <= cell && cell <= last,
    );
    return group ?? { first: cell, last: cell };
  }

  hide() {
    this.show(null, this.lane);
  }

  show(cell, lane) {
    const { rows, view, root, lanes } = this.timeline;
    Object.assign(this, { cell, lane: lanes.includes(lane) ? lane : null });
    const isShown = cell !== null && rows.right[cell] > view.start && rows.left[cell] < view.end;
    root.classList.toggle("is-reading", isShown);
    this.tip.hidden = this.line.hidden = !isShown;
    if (!isShown) return;
    const { first, last } = this.groupOf(cell);
    const x = (rows.middle(first) + rows.middle(last)) / 2;
    this.timeline.cover(this.line, x, x);
    for (const each of lanes) {
      const column = Number(each.dataset.column);
      const [low, high] = rows.extremes(column, first, last);
      const values = low < high ? [high, low] : [low];
      const texts = values.map((value) => rows.valueText(column, value, undefined, 3));
      each
        .querySelector(".value")
        .replaceChildren(...texts.map((text) => element("span", "", text)));
    }
    this.tip.replaceChildren(...this.linesAbout(first, last));
    this.placeTip(view.share(x));
  }

  linesAbout(first, last) {
    const { rows, picked } = this.timeline;
    const pooled = rows.size(first, last) > 1 ? ` · ${counted(rows.size(first, last), "row")}` : "";
    const lines = [element("div", "quiet", rows.whenText(first, last) + pooled)];
    const strip = rows.strips[picked];
    const [tally] = tallies(rows, strip.states, [{ first, last }]);
    for (const [state] of tally.sort((one, other) => other[1] - one[1]).slice(0, MOST_STATES)) {
      const swatch = element("i", "");
      swatch.style.background = rows.colours[state];
      lines.push(
        element(
          "div",
          "state",
          strip.labels[state] + (picked ? ` of ${strip.title.toLowerCase()}` : ""),
        ),
      );
      lines.at(-1).prepend(swatch);
    }
    if (tally.length > MOST_STATES) lines.push(element("div", "quiet", "and others"));
    for (const mark of rows.marks) {
      if (mark.first < rows.firstRows[last + 1] && mark.last >= rows.firstRows[first]) {
        lines.push(element("div", "alarm", mark.label));
      }
    }
    if (this.lane) lines.push(this.valueLine(Number(this.lane.dataset.column), first, last));
    return lines;
  }

  valueLine(column, first, last) {
    const { rows } = this.timeline;
    const range = (ends) =>
      [...new Set(ends.map((value) => rows.valueText(column, value)))].join(" to ");
    const extremes = rows.extremes(column, first, last);
    let text = isNaN(extremes[0]) ? "missing" : range(extremes);
    if (first >= rows.given) {
      const band = [rows.band.low, rows.band.high].map((each) => each[column][first - rows.given]);
      text = isNaN(band[0]) ? "not forecast" : `forecast ${text} (${range(band)})`;
    }
    const line = element("div", "");
    line.append(element("bdi", "", rows.columns[column]), ": ", element("b", "", text));
    return line;
  }

  // Above the lane and to one side, where it hides neither the lane nor a finger.
  placeTip(share) {
    const frame = this.timeline.canvas.getBoundingClientRect();
    const { top } = (this.lane ?? this.timeline.find(".lanes")).getBoundingClientRect();
    const { offsetWidth: width, offsetHeight: height } = this.tip;
    const x = share * frame.width + (share < 0.5 ? 12 : -12 - width);
    this.tip.style.left = `${clamp(x, 0, frame.width - width)}px`;
    this.tip.style.top = `${top - frame.top - height - 2}px`;
  }
}

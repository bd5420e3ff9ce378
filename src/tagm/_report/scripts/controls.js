// The buttons, the choice of a strip, and the page's links to rows.

function listenToControls(timeline) {
  const { rows, view } = timeline;
  const moves = {
    in: () => view.zoom(2),
    out: () => view.zoom(0.5),
    earlier: () => view.pan(-0.5),
    later: () => view.pan(0.5),
    all: () => view.showAll(),
  };
  for (const button of timeline.findAll("[data-move]")) {
    button.addEventListener("click", moves[button.dataset.move]);
  }

  for (const radio of timeline.findAll("[name=strip]")) {
    radio.addEventListener("change", () => {
      timeline.picked = Number(radio.value);
      timeline.redraw();
    });
  }

  const showRows = (text, margin) =>
    view.showCells(...text.split(" ").map((row) => rows.cellOfRow(Number(row))), margin);
  timeline
    .find("select")
    ?.addEventListener("change", ({ target }) =>
      target.value ? showRows(target.value, 0) : view.showAll(),
    );
  for (const link of document.querySelectorAll("a[data-rows]")) {
    link.addEventListener("click", () => showRows(link.dataset.rows, Number(link.dataset.margin)));
  }
}

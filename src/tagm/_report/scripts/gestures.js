// The mouse, the wheel and fingers. Bokeh's own tools would take every touch on a chart that fills
// a phone's screen, and the page could no longer be scrolled.

const DRAG_PIXELS = 4;

function listenToPointers(timeline, readout, marking) {
  const { view } = timeline;
  const chart = timeline.find(".chart");
  const pointers = new Map(); // Where each one that is down now is.
  let drag = null;
  const isOnPlot = (event) => Boolean(event.target.closest(".plot"));
  const read = (event) =>
    readout.show(timeline.cellAt(event.clientX), event.target.closest(".lane"));
  const spread = () =>
    Math.max(Math.max(...pointers.values()) - Math.min(...pointers.values()), 20);

  chart.addEventListener("pointerdown", (event) => {
    if (!isOnPlot(event) || event.button) return;
    pointers.set(event.pointerId, event.clientX);
    const pans = event.shiftKey !== timeline.find("[name=drag][value=pan]").checked;
    const { clientX: from, target } = event;
    drag =
      pointers.size > 1
        ? null
        : { from, target, pans, cell: timeline.cellAt(from), hasMoved: false };
  });

  chart.addEventListener("pointermove", (event) => {
    const [x, before] = [event.clientX, pointers.get(event.pointerId)];
    if (before === undefined) return isOnPlot(event) ? read(event) : readout.hide();
    const spreadBefore = spread();
    pointers.set(event.pointerId, x);
    if (pointers.size > 1) {
      const [one, other] = pointers.values();
      view.zoom(spread() / spreadBefore, timeline.shareAt((one + other) / 2));
    } else if (drag && (drag.hasMoved ||= Math.abs(x - drag.from) > DRAG_PIXELS)) {
      chart.setPointerCapture(event.pointerId);
      readout.hide();
      if (drag.pans) view.pan((before - x) / timeline.canvas.clientWidth);
      else marking.mark(drag.cell, timeline.cellAt(x));
    }
  });

  for (const type of ["pointerup", "pointercancel"]) {
    window.addEventListener(type, (event) => {
      if (!pointers.delete(event.pointerId)) return;
      if (type === "pointerup" && drag && !drag.hasMoved) {
        drag.target.closest(".strip")?.querySelector("input")?.click();
        read(event);
      }
      drag = null;
    });
  }

  chart.addEventListener(
    "pointerleave",
    (event) => event.pointerType === "mouse" && readout.hide(),
  );
  chart.addEventListener(
    "dblclick",
    (event) => isOnPlot(event) && view.zoom(3, timeline.shareAt(event.clientX)),
  );

  // A plain wheel still scrolls the page. A pinch on a touchpad arrives as a wheel with Ctrl.
  const onWheel = (event) => {
    const [across, down] = [event.deltaX, event.deltaY].map(
      (delta) => delta * (event.deltaMode ? 30 : 1),
    );
    if (event.ctrlKey || event.metaKey) {
      view.zoom(Math.exp(-clamp(down, -40, 40) / 100), timeline.shareAt(event.clientX));
    } else if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
      view.pan((across || down) / timeline.canvas.clientWidth);
    } else return;
    event.preventDefault();
  };
  chart.addEventListener("wheel", onWheel, { passive: false });
}

// The keyboard, while the columns have the focus.

const STEPS_ACROSS = 100;

function listenToKeys(timeline, readout, marking) {
  const { rows, view } = timeline;
  const area = timeline.find(".lanes");
  let anchor = null; // The cell at which a mark began.

  const cursor = () => {
    const [first, last] = view.cells;
    const isInView = readout.cell !== null && first <= readout.cell && readout.cell <= last;
    return isInView ? readout.cell : rows.cellAt(view.place(0.5));
  };
  const moveTo = (cell, marks) => {
    anchor = marks ? (anchor ?? cursor()) : null;
    if (marks) marking.mark(anchor, cell);
    view.reveal(cell);
    readout.show(cell, readout.lane ?? timeline.lanes[0]);
  };
  const step = (direction, marks) => {
    const [first, last] = view.cells;
    const stride = Math.max(Math.floor((last - first) / STEPS_ACROSS), 1);
    moveTo(clamp(cursor() + direction * stride, 0, rows.count - 1), marks);
  };
  const changeLane = (direction) => {
    const { lanes } = timeline;
    const lane = lanes[clamp(lanes.indexOf(readout.lane) + direction, 0, lanes.length - 1)];
    lane?.scrollIntoView({ block: "nearest" });
    readout.show(cursor(), lane);
  };
  const zoom = (factor) => view.zoom(factor, view.share(rows.middle(cursor())));
  const actions = {
    ArrowLeft: (event) => step(-1, event.shiftKey),
    ArrowRight: (event) => step(1, event.shiftKey),
    Home: (event) => moveTo(0, event.shiftKey),
    End: (event) => moveTo(rows.count - 1, event.shiftKey),
    ArrowUp: () => changeLane(-1),
    ArrowDown: () => changeLane(1),
    PageUp: () => view.pan(-0.8),
    PageDown: () => view.pan(0.8),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
    0: () => view.showAll(),
    Enter: () => marking.zoom(),
    Escape: () => {
      anchor = null;
      marking.clear();
      readout.hide();
    },
  };

  area.tabIndex = 0;
  area.setAttribute("role", "application");
  area.addEventListener("blur", () => readout.hide());
  area.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(actions, event.key) || event.ctrlKey || event.metaKey || event.altKey)
      return;
    event.preventDefault();
    actions[event.key](event);
  });
}

// Brings the page to life. If that fails, the still picture stays.

async function main() {
  const root = document.getElementById("timeline");
  const rows = new Rows(JSON.parse(document.getElementById("timeline-data").textContent));
  const timeline = new Timeline(root, rows);
  await timeline.start();
  const [readout, marking] = [new Readout(timeline), new Marking(timeline)];
  listenToPointers(timeline, readout, marking);
  listenToKeys(timeline, readout, marking);
  listenToControls(timeline);
  listenToColumns(timeline);
  listenToCopying();
  root.timeline = timeline;
}

main().catch((error) => {
  document.documentElement.classList.remove("is-live");
  throw error;
});

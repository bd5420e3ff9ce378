// The choice of which columns have a lane.

const MOST_LANES = 80; // A taller canvas is too large for some phones.

function listenToColumns(timeline) {
  const chooser = timeline.find(".chooser");
  if (!chooser) return;
  const lanes = timeline.findAll(".lane");
  const boxes = [...chooser.querySelectorAll("[type=checkbox]")];
  const search = chooser.querySelector("[type=search]");

  const update = () => {
    const count = boxes.filter((box) => box.checked).length;
    boxes.forEach((box, column) => {
      lanes[column].classList.toggle("off", !box.checked);
      box.disabled = !box.checked && count >= MOST_LANES;
    });
    chooser.querySelector(".count").textContent = count;
    timeline.root.style.setProperty("--chosen", Math.max(count, 1));
    timeline.redraw();
  };
  const choose = (chosen) => {
    const kept = new Set(chosen.slice(0, MOST_LANES));
    for (const box of boxes) box.checked = kept.has(box);
    update();
  };

  chooser.addEventListener("change", update);
  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    boxes.forEach((box, column) => {
      box.parentElement.hidden = !timeline.rows.columns[column].toLowerCase().includes(wanted);
    });
  });
  const choices = {
    listed: () => boxes.filter((box) => !box.parentElement.hidden),
    none: () => [],
    first: () => boxes.filter((box) => box.defaultChecked),
  };
  for (const button of chooser.querySelectorAll("[data-choose]")) {
    button.addEventListener("click", () => choose(choices[button.dataset.choose]()));
  }
}

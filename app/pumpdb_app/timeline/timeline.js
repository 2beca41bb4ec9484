// Shows the timeline's HTML, keeps what was unfolded and focused, and reports clicks on the hours already run.
export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".timeline");
  if (root.shown !== data) {
    const open = new Set([...root.querySelectorAll("details[open]")].map((one) => one.dataset.key));
    const focused = root.contains(document.activeElement) && document.activeElement.dataset.cell;
    root.innerHTML = root.shown = data;
    root.edits = [];
    root.querySelectorAll("details").forEach((one) => (one.open = open.has(one.dataset.key)));
    if (focused) root.querySelector(`[data-cell="${focused}"]`)?.focus();
  }
  root.onclick = (event) => {
    const { cell, next } = event.target.dataset;
    if (!cell) return;
    event.preventDefault();
    // Quick clicks may reach the server as one, so each report repeats those not yet drawn.
    root.edits.push([...cell.split("-"), next].map(Number));
    setTriggerValue("edits", root.edits);
  };
}

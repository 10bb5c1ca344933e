// Shows a figure's tips under the pointer, or one by one with the arrow keys. A tip is only ever set as text.
const tip = document.createElement("div");
const dot = document.createElement("div");
tip.className = "tip";
tip.setAttribute("role", "tooltip");
tip.setAttribute("aria-live", "polite");
dot.className = "dot";
document.body.append(tip, dot);

function hide() {
  tip.hidden = dot.hidden = true;
}

function show(svg, [x, y, text]) {
  const at = new DOMPoint(x, y).matrixTransform(svg.getScreenCTM());
  tip.textContent = text;
  tip.hidden = dot.hidden = false;
  dot.style.left = `${at.x + scrollX}px`;
  dot.style.top = `${at.y + scrollY}px`;
  const fitsRight = at.x + tip.offsetWidth + 16 < document.documentElement.clientWidth;
  const top = Math.min(at.y + 12, innerHeight - tip.offsetHeight - 4);
  tip.style.left = `${(fitsRight ? at.x + 12 : Math.max(at.x - tip.offsetWidth - 12, 0)) + scrollX}px`;
  tip.style.top = `${top + scrollY}px`;
}

hide();
for (const svg of document.querySelectorAll("svg[data-tips]")) {
  const tips = JSON.parse(svg.dataset.tips).sort(([a], [b]) => a - b);
  let current = -1;

  function point(event) {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    // Across counts for more than up, so that the tip follows a curve by its date.
    const distances = tips.map(([x, y]) => Math.hypot(x - at.x, (y - at.y) / 8));
    current = distances.indexOf(Math.min(...distances));
    show(svg, tips[current]);
  }

  svg.addEventListener("pointermove", point);
  svg.addEventListener("pointerdown", point);
  svg.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide());
  svg.addEventListener("blur", hide);
  svg.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.key === "Escape") hide();
    if (!step) return;
    event.preventDefault();
    current = Math.min(Math.max(current + step, 0), tips.length - 1);
    show(svg, tips[current]);
  });
}

// Draws each figure that a page carries in a data-figure attribute.
const LETTER_PX = 8.5;
const LINE_PX = 20;

// Plotly cuts a long title off, as it would be on a phone.
function wrapTitle(layout, widthPx) {
  const line = new RegExp(`\\S.{0,${Math.floor(widthPx / LETTER_PX)}}(?= |$)|\\S+`, "g");
  const lines = layout.title?.text?.match(line) ?? [];
  if (lines.length < 2) return;
  const addedPx = LINE_PX * (lines.length - 1);
  const topPx = layout.margin?.t ?? layout.template.layout.margin.t;
  Object.assign(layout.title, { text: lines.join("<br>"), y: 1, yanchor: "top", pad: { t: 26 } });
  layout.margin = { ...layout.margin, t: topPx + addedPx };
  layout.height += addedPx;
}

const undrawn = [...document.querySelectorAll(".chart[data-figure]")].map((element) => {
  const { data, layout } = JSON.parse(element.dataset.figure);
  wrapTitle(layout, element.clientWidth);
  element.style.minHeight = `${layout.height}px`;
  return { element, data, layout };
});

function draw({ element, data, layout }) {
  Plotly.newPlot(element, data, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  });
}

// One at a time, because dozens drawn at once would freeze the page.
function drawNext() {
  if (!undrawn.length) return;
  setTimeout(drawNext);
  draw(undrawn.shift());
}

drawNext();
addEventListener("beforeprint", () => undrawn.splice(0).forEach(draw));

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

// Figures come in the light theme's colours. These would be lost on a dark ground.
const ON_DARK = {
  white: "#1a212b",
  "#1b2430": "#dfe5ec",
  "#e8ebef": "#2c3542",
  "#b8c0cc": "#566170",
  "#7a8494": "#9aa5b4",
  "#0072b2": "#4aa3e0",
  "#d55e00": "#ff8a4c",
  "rgba(0, 114, 178, 0.16)": "rgba(74, 163, 224, 0.25)",
};
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

function themed(value, isColour = false) {
  if (Array.isArray(value)) return value.map((each) => themed(each, isColour));
  if (value && typeof value === "object") {
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, themed(each, key.includes("color"))]));
  }
  return (isColour && ON_DARK[value]) || value;
}

// What each element shows, so that only a changed figure is drawn again.
const shown = new WeakMap();
let undrawn = [];

function prepare({ forPaper = false } = {}) {
  const theme = document.documentElement.dataset.theme;
  const dark = !forPaper && (theme === "dark" || (theme !== "light" && prefersDark.matches));
  const idle = !undrawn.length;
  undrawn = [...document.querySelectorAll(".chart[data-figure]")].flatMap((element) => {
    const look = dark + element.dataset.figure;
    if (shown.get(element) === look) return [];
    const figure = JSON.parse(element.dataset.figure);
    const { data, layout } = dark ? themed(figure) : figure;
    wrapTitle(layout, element.clientWidth);
    element.style.minHeight = `${layout.height}px`;
    return { element, data, layout, look };
  });
  if (forPaper) undrawn.splice(0).forEach(draw);
  else if (idle) drawNext();
}

function draw({ element, data, layout, look }) {
  shown.set(element, look);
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

prepare();
addEventListener("beforeprint", () => prepare({ forPaper: true }));
for (const change of ["afterprint", "refreshed"]) addEventListener(change, () => prepare());
prefersDark.addEventListener("change", () => prepare());

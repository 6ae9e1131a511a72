// Working without a mouse. A key presses, or goes to, whatever has it as its data-key.
const FIELDS = "textarea, select, input:not([type=checkbox], [type=radio])";

const all = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());

// To the next case in a list, or in a list of anything else, to the next row's link.
function step(by) {
  const cases = all("main [data-line]");
  const rows = cases.length ? cases : all("main :is(tr, li)").map((row) => row.querySelector("a")).filter(Boolean);
  const here = rows.findIndex((link) => link.closest("tr, li").contains(document.activeElement));
  rows[here < 0 ? 0 : here + by]?.focus();
}

const MOVES = {
  j: () => step(1),
  k: () => step(-1),
  x: () => document.activeElement.closest("tr")?.querySelector("[type=checkbox]")?.click(),
};

addEventListener("keydown", (event) => {
  if (event.target.matches(FIELDS)) return void (event.key === "Escape" && event.target.blur());
  if (event.ctrlKey || event.metaKey || event.altKey || document.documentElement.dataset.keys === "off") return;
  const key = event.key.toLowerCase();
  const target = all("[data-key]").find((each) => each.dataset.key === key);
  // A key that is held down must not go on to acknowledge what the next page shows.
  if (!MOVES[key] && (!target || event.repeat)) return;
  event.preventDefault();
  if (MOVES[key]) MOVES[key]();
  else if (target.matches(FIELDS)) target.focus();
  else target.click();
});

addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.matches("[data-tick-all]")) {
    const boxes = [...button.form.querySelectorAll("[type=checkbox]")];
    const ticked = !boxes.every((box) => box.checked);
    for (const box of boxes) box.checked = ticked;
  } else if (button?.form?.note && button.form.id === "work") {
    button.form.note.required = button.matches("[data-needs-note]");
  }
});

// Only what has the focus can be scrolled by key.
function reachWideTables() {
  for (const box of all(".scroll")) if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
}

reachWideTables();
for (const change of ["resize", "refreshed"]) addEventListener(change, reachWideTables);

// Keeps each data-live region of the page up to date, and says so when it cannot.
import { morph } from "./morph.js";

const SOONEST_MS = 2000;
const LATEST_MS = 10000;
const PATIENCE_MS = 15000;
// A slow page waits longer, so that many browsers leave the server time for the stops.
const REST_PER_WORK = 50;

const byId = (id) => document.getElementById(id);

async function freshPage() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const answer = await fetch(location.href, { redirect: "manual", signal });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    return answer.ok && page.getElementById("clock") ? page : null;
  } catch {
    return null;
  }
}

// Rows come and go above the reader. Those in sight, but for the few that move, stay where they are.
function keepingThePlace(change) {
  const topOf = (element) => element.getBoundingClientRect().top;
  const marks = scrollY ? [...document.querySelectorAll("main :is(tr, h2, p, label)")] : [];
  const inSight = marks.map((mark) => [mark, topOf(mark)]).filter(([, top]) => top > 0 && top < innerHeight);
  change();
  const shifts = inSight.filter(([mark]) => mark.isConnected).map(([mark, top]) => topOf(mark) - top);
  if (shifts.length) scrollBy(0, shifts.sort((a, b) => a - b)[shifts.length >> 1]);
}

function show(page) {
  const focused = document.activeElement;
  // A new result may need scripts that only a fresh load brings.
  if (page.body.dataset.edition !== document.body.dataset.edition && !focused.matches("input, textarea")) {
    return location.reload();
  }
  keepingThePlace(() => {
    for (const region of document.querySelectorAll("[data-live]")) {
      const fresh = page.getElementById(region.id);
      if (fresh) morph(region, fresh);
    }
  });
  if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  dispatchEvent(new Event("refreshed"));
}

// A hidden tab leaves the server in peace. Its banners go on.
function onceVisible() {
  return document.hidden && new Promise((go) => document.addEventListener("visibilitychange", go, { once: true }));
}

async function refresh() {
  if (byId("stale").hidden) await onceVisible(); // Else its warning would outlast the fault.
  const startMs = performance.now();
  const page = await freshPage();
  const restMs = page ? REST_PER_WORK * (performance.now() - startMs) : 0;
  setTimeout(refresh, Math.min(Math.max(SOONEST_MS, restMs), LATEST_MS));
  byId("stale").hidden = page !== null || !byId("lost").hidden || !byId("logged-out").hidden;
  if (page) show(page);
}

setTimeout(refresh, SOONEST_MS);

// A case's form says which revision its reader has seen, and only the reader renews that.
const [news, state, form] = ["news", "state", "work"].map(byId);
if (news) {
  addEventListener("refreshed", () => (news.hidden = state.dataset.revision === form.revision.value));
  news.querySelector("button").onclick = () => {
    for (const name of ["seen", "revision"]) form[name].value = state.dataset[name];
    news.hidden = true;
  };
}

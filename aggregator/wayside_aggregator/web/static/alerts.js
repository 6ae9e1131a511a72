// Makes a stop, or a page that can no longer tell of one, seen and heard.
import { morph } from "./morph.js";

const LOST_AFTER_MS = 5000;
// Each is its pitches in hertz, and how often it sounds.
const STOP = { pitches: [880, 660, 880, 660], everyMs: 2000 };
const WARNING = { pitches: [330, 330], everyMs: 6000 };
const NOTE_S = 0.18;

const byId = (id) => document.getElementById(id);
const textOf = (element) => element.textContent.replace(/\s+/g, " ").trim();
const pageTitle = document.querySelector("title").dataset.page;
let answeredMs = performance.now();
const audio = new AudioContext();
let soundedMs = -Infinity;
let notified = { text: "" };

function sound({ pitches, everyMs }) {
  if (audio.state !== "running" || performance.now() - soundedMs < everyMs) return;
  soundedMs = performance.now();
  pitches.forEach((frequency, place) => {
    const note = new OscillatorNode(audio, { frequency, type: "square" });
    note.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
    note.start(audio.currentTime + place * NOTE_S);
    note.stop(audio.currentTime + (place + 0.8) * NOTE_S);
  });
}

// Every tab gives the same tag, so that the browser shows one notification for them all.
function notify(text, link) {
  if (text === notified.text || window.Notification?.permission !== "granted") return;
  notified.shown?.close();
  notified = { text };
  if (!text) return;
  try {
    notified.shown = new Notification("Wayside", { body: text, tag: text, requireInteraction: true });
    notified.shown.onclick = () => {
      window.focus();
      if (link) location.assign(link);
    };
  } catch {
    // A phone's browser has none for pages. The sound and the banner remain.
  }
}

const warnings = () => [...document.querySelectorAll(".trouble[role=alert]:not([hidden])")].map(textOf).join(" ");

function tell() {
  const stops = Number(byId("alerts").dataset.stops);
  const newest = document.querySelector(".stops a");
  const blind = !byId("logged-out").hidden ? "LOGGED OUT" : !byId("lost").hidden ? "NO CONNECTION" : "";
  if (!warnings()) sessionStorage.removeItem("hushed");
  const warning = warnings() === sessionStorage.getItem("hushed") ? "" : warnings();
  const marks = [blind || (warnings() && "TROUBLE"), stops && `${stops} ${stops > 1 ? "stops" : "stop"}`];
  document.title = marks.filter(Boolean).map((mark) => `(${mark}) `).join("") + pageTitle;
  document.body.classList.toggle("stale", Boolean(blind) || !byId("stale").hidden);
  byId("hush").hidden = !warning;
  byId("sound-off").hidden = audio.state === "running";
  byId("notifications-off").hidden = window.Notification?.permission !== "default";
  // A blind page cannot learn that its stop was acknowledged, so it gives the warning instead.
  const ofStop = stops && !blind;
  notify(ofStop ? textOf(newest) : warning, ofStop && newest.href);
  if (ofStop || warning) sound(ofStop ? STOP : WARNING);
}

function hear({ html, loggedOut = false }) {
  // Whatever stands between us and the server may answer with a page of its own.
  const fresh = html && new DOMParser().parseFromString(html, "text/html").getElementById("alerts");
  if (fresh) morph(byId("alerts"), fresh);
  if (fresh || loggedOut) {
    answeredMs = performance.now();
    byId("logged-out").hidden = !loggedOut;
  }
  byId("lost").hidden = performance.now() - answeredMs < LOST_AFTER_MS;
  tell();
}

const watch = new Worker(new URL("watch.js", import.meta.url));
let heardMs = performance.now();
watch.onmessage = ({ data }) => {
  heardMs = performance.now();
  hear(data);
};
watch.postMessage(byId("banners").dataset.source);
// If the worker has died, or never started, the page is as blind as without a server.
setInterval(() => performance.now() - heardMs > 2 * LOST_AFTER_MS && hear({}), LOST_AFTER_MS);

// A browser makes no sound until its user has touched the page.
audio.onstatechange = tell;
for (const touch of ["click", "keydown"]) addEventListener(touch, () => audio.resume());
byId("notifications-off").onclick = () => Notification.requestPermission().then(tell);
byId("hush").onclick = () => {
  sessionStorage.setItem("hushed", warnings());
  tell();
};
addEventListener("pagehide", () => notify(""));
tell();

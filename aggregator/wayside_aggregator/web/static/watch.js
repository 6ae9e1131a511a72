// Asks for the banners once a second. It is a worker, because a browser slows the timers of a
// hidden tab to one a minute, and leaves a worker's alone.
const EVERY_MS = 1000;
const PATIENCE_MS = 4000;

async function ask(source) {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const answer = await fetch(source, { redirect: "manual", signal });
    if (answer.type === "opaqueredirect") return { loggedOut: true };
    return answer.ok ? { html: await answer.text() } : {};
  } catch {
    return {};
  }
}

onmessage = async ({ data: source }) => {
  for (;;) {
    await new Promise((go) => setTimeout(go, EVERY_MS));
    postMessage(await ask(source));
  }
};

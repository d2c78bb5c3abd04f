// Asks for the laser's state, in a worker's thread. On the page's own thread, a slow plot would pass for a silent server.
// It is sent the time between questions, and sends back each state, or null when the state is unknown.

const SILENCE_MS = 4000;
const MOST_FAILURES = 2; // in a row: one alone may be a kept connection that the server had just closed

let [pauseMs, failures, wake] = [1000, 0, () => {}];
let silence = setTimeout(() => postMessage(null), SILENCE_MS);

onmessage = ({ data }) => {
  pauseMs = data;
  wake();
};

async function ask() {
  try {
    const response = await fetch("/lasers/state", { signal: AbortSignal.timeout(SILENCE_MS), priority: "high" });
    const answer = await response.json();
    if (!response.ok || !answer.state) throw new Error("It is not the laser's state.");
    postMessage({ ...answer, heardAt: Date.now() });
    failures = 0;
    clearTimeout(silence);
    silence = setTimeout(() => postMessage(null), SILENCE_MS + pauseMs);
  } catch {
    if (++failures >= MOST_FAILURES) postMessage(null);
  }
}

// One question at a time, so that an old answer never follows a newer one.
(async () => {
  for (;;) {
    await ask();
    await new Promise((done) => setTimeout((wake = done), pauseMs));
  }
})();

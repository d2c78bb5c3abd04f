// The laser's state at the top of every page. An answer that fails or is late means that it is unknown.

const [ASK_MS, PATIENCE_MS] = [700, 2000];
const UNKNOWN = { state: "unknown", words: "Laser unknown", rigs: "the server does not answer" };
const bar = document.getElementById("laser");

function show({ state, words, rigs }) {
  bar.dataset.state = state;
  for (const [tag, text] of [["strong", words], ["span", rigs]]) {
    if (bar.querySelector(tag).textContent !== text) bar.querySelector(tag).textContent = text;
  }
}

async function ask() {
  try {
    const response = await fetch("/lasers/state", { signal: AbortSignal.timeout(PATIENCE_MS) });
    show(await response.json());
  } catch {
    show(UNKNOWN);
  }
}

async function keepAsking() {
  if (!document.hidden) await ask();
  setTimeout(keepAsking, ASK_MS);
}

// A tab that was hidden, or a page from the history, holds an old state.
function refresh() {
  show({ ...UNKNOWN, rigs: "" });
  if (!document.hidden) ask();
}
document.addEventListener("visibilitychange", refresh);
window.addEventListener("pageshow", (event) => event.persisted && refresh());
setTimeout(keepAsking, ASK_MS);

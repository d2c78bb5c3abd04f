// The laser's state at the top of every page.

// A hidden tab goes on asking, so that it has no false alarm to give when it is shown again.
const [ASK_MS, ASK_HIDDEN_MS, STALE_MS] = [700, 3000, 5000];
const UNKNOWN = { state: "unknown", words: "Laser unknown", rigs: "the server does not answer" };
const bar = document.getElementById("laser");
let heardAt = Date.now();

function show({ state, words, rigs }) {
  const hasChanged = bar.dataset.state !== state || bar.querySelector("span").textContent !== rigs;
  bar.dataset.state = state;
  for (const [tag, text] of [["strong", words], ["span", rigs]]) {
    if (bar.querySelector(tag).textContent !== text) bar.querySelector(tag).textContent = text;
  }
  if (hasChanged) document.dispatchEvent(new Event("laser-changed"));
}

const watch = new Worker(new URL("laser_watch.js", import.meta.url));
watch.onerror = () => show({ ...UNKNOWN, rigs: "reload this page" });
watch.onmessage = ({ data }) => {
  heardAt = data?.heardAt ?? heardAt;
  show(data ?? UNKNOWN);
};

const setPace = () => watch.postMessage(document.hidden ? ASK_HIDDEN_MS : ASK_MS);

// A tab that the browser froze, or a page from the history, holds an old state.
function resume() {
  if (!document.hidden && Date.now() - heardAt > STALE_MS && bar.dataset.state !== "unknown") show({ ...UNKNOWN, rigs: "asking the server" });
  setPace();
}
document.addEventListener("visibilitychange", resume);
window.addEventListener("pageshow", (event) => event.persisted && resume());
setPace();

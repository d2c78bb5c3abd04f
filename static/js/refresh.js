// Keeps elements up to date from their data-refresh address, which gives one's content or a page that holds them.

const ASK_MS = 1500;
const SILENCE_MS = 4000;
const elements = [...document.querySelectorAll("[data-refresh]")];
const shown = new Map();
let wake = () => {};
let laserChanges = 0;

// What has an id keeps its focus, its tick and its typed text. Nothing changes under a button that is being pressed.
function update(element, fresh) {
  if (fresh.innerHTML === shown.get(element) || element.matches(":active")) return;
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  const inputs = [...element.querySelectorAll("input[id]")];
  shown.set(element, fresh.innerHTML);
  element.replaceChildren(...fresh.childNodes);
  for (const input of inputs) document.getElementById(input.id)?.replaceWith(input);
  document.dispatchEvent(new Event("refreshed"));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

// Null if the server is away, or the user is no longer signed in.
async function pageAt(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(SILENCE_MS) });
  if (!response.ok || response.redirected) return null;
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function refresh(address) {
  const changesBefore = laserChanges;
  const page = await pageAt(address).catch(() => null);
  for (const element of elements.filter(({ dataset }) => dataset.refresh === address)) {
    element.toggleAttribute("data-stale", !page);
    element.toggleAttribute("data-outdated", laserChanges > changesBefore);
    if (page) update(element, page.getElementById(element.id) ?? page.body);
  }
}

async function keepFresh() {
  const addresses = [...new Set(elements.map(({ dataset }) => dataset.refresh))];
  for (;;) {
    await new Promise((done) => setTimeout((wake = done), ASK_MS));
    if (!document.hidden) await Promise.all(addresses.map(refresh));
  }
}

// What was fetched before the laser bar changed must not say "off" beside a bar that says "firing".
document.addEventListener("laser-changed", () => {
  laserChanges++;
  for (const element of elements) element.toggleAttribute("data-outdated", true);
  wake();
});
document.addEventListener("visibilitychange", () => wake());
if (elements.length) keepFresh();

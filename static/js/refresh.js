// Keeps elements up to date from their data-refresh address, which gives one's content or a page that holds them.

const ASK_MS = 1500;
const elements = [...document.querySelectorAll("[data-refresh]")];
const shown = new Map();

// What has an id keeps its focus and its tick. Nothing changes under a button that is being pressed.
function update(element, fresh) {
  if (fresh.innerHTML === shown.get(element) || element.matches(":active")) return;
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  const ticked = [...element.querySelectorAll("input:checked")].map((box) => box.id);
  shown.set(element, fresh.innerHTML);
  element.replaceChildren(...fresh.childNodes);
  for (const box of element.querySelectorAll("input[id]")) box.checked ||= ticked.includes(box.id);
  document.dispatchEvent(new Event("refreshed"));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

async function refresh() {
  const response = await fetch(elements[0].dataset.refresh);
  if (!response.ok || response.redirected) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const element of elements) update(element, page.getElementById(element.id) ?? page.body);
}

for (;;) {
  await new Promise((done) => setTimeout(done, ASK_MS));
  if (!document.hidden) await refresh().catch(() => {}); // the laser's bar tells when the server is away
}

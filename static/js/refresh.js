// Keeps an element up to date from its data-refresh address, which gives its content or a page that holds it.

const ASK_MS = 1500;
const element = document.querySelector("[data-refresh]");
let shown = null;

async function refresh() {
  const response = await fetch(element.dataset.refresh);
  if (!response.ok || response.redirected) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.getElementById(element.id) ?? page.body;
  if (fresh.innerHTML === shown) return;
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  shown = fresh.innerHTML;
  element.replaceChildren(...fresh.childNodes);
  document.dispatchEvent(new Event("refreshed"));
  if (focused) document.getElementById(focused)?.focus();
}

for (;;) {
  await new Promise((done) => setTimeout(done, ASK_MS));
  if (!document.hidden) await refresh().catch(() => {}); // the laser's bar tells when the server is away
}

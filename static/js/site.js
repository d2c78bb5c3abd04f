// What every page has, beside the laser's state.

import "./emergency_stop.js";
import "./laser.js";
import "./presses.js";
import "./refresh.js";

// On a phone, each row of a list becomes a card, in which each cell shows its column's heading.
// A table that must scroll instead can be reached by the keyboard.
function fitTables() {
  for (const table of document.querySelectorAll("table.rows")) {
    const headings = [...(table.tHead?.rows[0].cells ?? [])].map((cell) => cell.textContent);
    for (const cell of table.querySelectorAll("tbody td")) cell.dataset.heading = headings[cell.cellIndex] ?? "";
  }
  for (const box of document.querySelectorAll(".scroll")) {
    if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
    else box.removeAttribute("tabindex");
  }
}
fitTables();
window.addEventListener("resize", fitTables);
document.addEventListener("refreshed", fitTables);

function closeMenus({ key, target }) {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (key === "Escape" && menu.contains(target)) menu.querySelector("summary").focus();
    if (key === "Escape" || (!key && !menu.contains(target))) menu.open = false;
  }
}
document.addEventListener("keydown", closeMenus);
document.addEventListener("click", closeMenus);

// The browser cannot point at a field that it refuses while that is folded away.
document.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);

// A lab's own network is often plain http, where browsers have no navigator.clipboard. The older command works there.
function copyByCommand(text) {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  return isCopied;
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return copyByCommand(text);
  }
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("[data-copy]");
  if (!button) return;
  button.dataset.label ??= button.textContent;
  if (!(await copy(button.dataset.copy))) return void prompt("This browser does not let a page copy. Copy it from here:", button.dataset.copy);
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = button.dataset.label), 2000);
});

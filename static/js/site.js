// What every page has, beside the laser's state.

import "./laser.js";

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

// A button whose answer is slow to come shows that it was pressed.
document.addEventListener("submit", ({ submitter, defaultPrevented }) => defaultPrevented || submitter?.setAttribute("aria-busy", "true"));
window.addEventListener("pageshow", () => document.querySelectorAll("[aria-busy]").forEach((own) => own.removeAttribute("aria-busy")));

// One press of a button does its work once. The server knows a form that is sent twice by the mark of its visit.

let visit;
const markVisit = () => (visit = crypto.getRandomValues(new Uint32Array(4)).join("-"));
markVisit();

// A page that comes back from the history is a new visit, on which the same button is a new press.
window.addEventListener("pageshow", ({ persisted }) => {
  if (persisted) markVisit();
  document.querySelectorAll("[aria-busy]").forEach((button) => button.removeAttribute("aria-busy"));
});
document.addEventListener("formdata", ({ target, formData }) => target.matches("[method=post]") && formData.set("visit", visit));

// The second click of a double click can land on the next page, where "Start again" has taken the place of "Stop".
document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (event.detail > 1 && button?.form && button.type === "submit" && button.id !== "emergency") event.preventDefault();
});

// A button whose answer is slow to come shows that it was pressed.
document.addEventListener("submit", ({ submitter, defaultPrevented }) => defaultPrevented || submitter?.setAttribute("aria-busy", "true"));

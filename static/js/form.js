// Shows that a form is at work, and keeps a second click from sending it twice.

const form = document.querySelector("form.sheet");
const busy = (working) => {
  form.querySelector("button.primary").disabled = working;
  form.querySelector("progress").hidden = !working;
};
form.addEventListener("submit", () => busy(true));
window.addEventListener("pageshow", () => busy(false));

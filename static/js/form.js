// Shows that a form is at work, and keeps a second click from sending it twice.

const form = document.querySelector("form.sheet");
const busy = (working) => {
  form.querySelector("button.primary").disabled = working;
  form.querySelector("progress").hidden = !working;
};
form.addEventListener("submit", () => busy(true));
window.addEventListener("pageshow", () => busy(false));

// A field with data-when and data-is shows only while that choice is made.
function showChosen() {
  for (const input of form.querySelectorAll("[data-when]")) {
    input.disabled = input.closest(".field").hidden = form.elements[input.dataset.when].value !== input.dataset.is;
  }
}
form.addEventListener("change", showChosen);
showChosen();

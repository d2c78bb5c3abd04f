// Shows that a form is at work, and only those of its fields that apply.

import { upload } from "./upload.js";

const form = document.querySelector("form.sheet");

function busy(working) {
  form.querySelector("button.primary").disabled = working;
  form.querySelector(".progress").hidden = !working;
}

// A field with data-when and data-is shows only while that choice is made.
function showChosen() {
  for (const input of form.querySelectorAll("[data-when]")) {
    input.disabled = input.closest(".field").hidden = form.elements[input.dataset.when].value !== input.dataset.is;
  }
  // One with data-needs shows only for a source that has that trait.
  for (const input of form.querySelectorAll("[data-needs]")) {
    const { dataset, value } = form.elements.source;
    input.disabled = input.closest(".field").hidden = !JSON.parse(dataset.traits)[value]?.includes(input.dataset.needs);
  }
  // A closed fold says what it holds.
  for (const fold of form.querySelectorAll("details")) {
    const labels = [...fold.querySelectorAll(".field:not([hidden]) :is(label, legend)")];
    fold.querySelector("summary").dataset.holds = labels.map((own) => own.textContent.replace(/\(.*/s, "").trim()).join(" · ");
  }
}

// Until a name is typed, it follows the largest file, as the server's own does.
let given = "";
function nameAfter({ target }) {
  const name = form.elements.name;
  if (!target.files || !name || (name.value && name.value !== given)) return;
  const [largest] = [...form.querySelectorAll("[type=file]")].flatMap((input) => [...input.files]).sort((a, b) => b.size - a.size);
  name.value = given = largest?.name.replace(/(.)\.[^.]*$/, "$1").slice(0, name.maxLength) ?? "";
}

form.addEventListener("submit", async (event) => {
  busy(true);
  if (![...form.querySelectorAll("[type=file]")].some((input) => input.files.length)) return;
  event.preventDefault();
  if (await upload(form)) return;
  busy(false);
  showChosen();
  form.dispatchEvent(new Event("refused"));
  form.querySelector("[role=alert], [aria-invalid]")?.focus();
});
form.addEventListener("change", showChosen);
form.addEventListener("change", nameAfter);
window.addEventListener("pageshow", () => busy(false));
showChosen();
form.querySelector("[role=alert], [aria-invalid]")?.focus();

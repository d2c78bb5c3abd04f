// The table of wall points. A click on the picture adds a row, and a row can be typed too.

import { watchJob } from "../job_watch.js";
import { pageData } from "../plots.js";
import { Picture } from "./picture.js";

function editPoints(body, picture) {
  const inputs = (row) => [...row.querySelectorAll("input")];
  function renumber() {
    [...body.rows].forEach((row, i) => {
      row.cells[0].textContent = i + 1;
      inputs(row).forEach((input) => input.setAttribute("aria-label", `Point ${i + 1}, ${input.name}`));
    });
    picture.mark([...body.rows].map((row) => inputs(row).map((input) => input.valueAsNumber)));
  }
  function add(values) {
    const row = document.getElementById("point-row").content.firstElementChild.cloneNode(true);
    values.forEach((value, i) => (inputs(row)[i].value = value));
    row.querySelector("button").addEventListener("click", () => {
      row.remove();
      renumber();
    });
    body.append(row);
    renumber();
    return inputs(row)[values.length];
  }
  pageData("points-data").forEach(add);
  body.addEventListener("input", renumber);
  picture.onPick((position) => add(position).focus({ preventScroll: true }));
  document.getElementById("add-point").addEventListener("click", () => add([]).focus());
}

watchJob();
const body = document.getElementById("points");
if (body) editPoints(body, new Picture(document.getElementById("picture")));

// Shows what the chosen file and options would give, before anything is saved.

import { drawObject } from "./object_view.js";

const SHAPING = ["mesh", "units", "up", "width", "centred", "uniform", "surfel_count"];
const form = document.querySelector("form.sheet");
const panel = document.getElementById("preview");
const [findings, plot] = [panel.querySelector("[role=status]"), panel.querySelector(".plot")];
let asking = null;

function say(words, tone) {
  findings.replaceChildren(Object.assign(document.createElement("p"), { textContent: words, className: tone }));
}

// A silhouette has a width, and all else has units, axes and an origin.
function showFieldsForFile() {
  const name = form.elements.mesh.files[0]?.name ?? form.elements.mesh.dataset.stored ?? "";
  for (const field of ["units", "up", "centred", "uniform", "width"]) {
    form.elements[field].closest(".field").hidden = /\.(png|svg)$/i.test(name) !== (field === "width");
  }
}

async function preview() {
  showFieldsForFile();
  if (!form.elements.mesh.files.length && !("hasFile" in panel.dataset)) return;
  asking?.abort();
  const { signal } = (asking = new AbortController());
  say("Reading the file…", "faint");
  try {
    const answer = await (await fetch(panel.dataset.address, { method: "POST", body: new FormData(form), signal })).json();
    if (answer.detail) say(answer.detail, "notice bad");
    else findings.replaceChildren(...new DOMParser().parseFromString(answer.findings, "text/html").body.childNodes);
    plot.hidden = !answer.drawing;
    if (answer.drawing) await drawObject(plot, answer.drawing);
  } catch {
    if (!signal.aborted) say("The server does not answer, so there is no preview.", "notice bad");
  }
}

form.addEventListener("change", (event) => SHAPING.includes(event.target.name) && preview());
form.addEventListener("refused", showFieldsForFile);
preview();

// The histograms in a time-resolved sensor's guide: live while a job runs, and else as they were last taken.

import { HistogramView } from "../histograms.js";
import { watchJob } from "../job_watch.js";
import { pageData } from "../plots.js";
import { showProgress } from "../progress.js";

const element = (id) => document.getElementById(id);
const view = element("histograms") && new HistogramView(element("histograms"));

function showPrompt({ prompt, covered, shape: [zones] }) {
  element("prompt").hidden = !prompt;
  const text = `${prompt}. ${covered?.length} of the ${zones} zones are covered.`;
  if (element("prompt").textContent !== text) element("prompt").textContent = text;
}

function show(state) {
  showProgress(state);
  if (!state.report?.picture) return;
  view.show(state.report.picture.histograms);
  showPrompt(state.report);
}

if (element("picture-data")) view.show(pageData("picture-data").histograms);
if (element("scene")) import("../scene_page.js");
watchJob(show);

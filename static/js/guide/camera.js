// The live view, with its histogram and its advice.

import { bytesOf } from "../images.js";
import { watchJob } from "../job_watch.js";
import { colour, draw } from "../plots.js";
import { showProgress } from "../progress.js";

const element = (id) => document.getElementById(id);

function drawFrame({ shape: [height, width], levels }) {
  const canvas = Object.assign(element("view"), { width, height });
  const pixels = new ImageData(width, height);
  const bytes = bytesOf(levels);
  const sorted = bytes.slice().sort(); // a few bad pixels must not set the contrast
  const [dark, bright] = [0.005, 0.995].map((share) => sorted[Math.floor(share * sorted.length)]);
  bytes.forEach((level, i) => pixels.data.fill((255 * (level - dark)) / (bright - dark || 1), 4 * i, 4 * i + 3).fill(255, 4 * i + 3, 4 * i + 4));
  canvas.getContext("2d").putImageData(pixels, 0, 0);
}

function drawHistogram({ histogram, full_scale: full, saturated }) {
  const x = histogram.map((_, i) => ((i + 0.5) * full) / histogram.length);
  const color = histogram.map((_, i) => colour(saturated && i === histogram.length - 1 ? "bad" : "accent"));
  const axis = { gridcolor: colour("line"), zeroline: false, fixedrange: true };
  const layout = {
    margin: { l: 44, r: 8, t: 4, b: 34 },
    bargap: 0.1,
    xaxis: { ...axis, title: { text: "Counts" }, range: [0, full] },
    yaxis: { ...axis, title: { text: "Pixels" }, type: "log", dtick: 1 },
  };
  draw(element("histogram"), [{ type: "bar", x, y: histogram, marker: { color }, hoverinfo: "skip" }], layout, { displayModeBar: false });
}

function show(state) {
  showProgress(state);
  const { report } = state;
  if (!report?.picture) return;
  const { low, high } = report.picture.images.view;
  element("progress").hidden = true;
  drawFrame(report.picture.images.view);
  drawHistogram(report);
  element("view-facts").textContent = `${report.shape[1]} × ${report.shape[0]}, ${Number(report.exposure_ms.toPrecision(4))} ms, ${Math.round(low)} to ${Math.round(high)} counts`;
  element("advice").textContent = report.advice;
  element("saturation").hidden = !report.saturated;
  element("saturation").textContent = `Saturation: ${(100 * report.clipped).toFixed(1)}% of the pixels are at full scale.`;
  const isSet = Math.abs(report.suggested_ms / report.exposure_ms - 1) < 0.02;
  // For a moment after the exposure is changed, the report is still of the old one.
  const isOld = Number(element("id_exposure_ms").defaultValue) === report.suggested_ms;
  Object.assign(element("suggest"), { hidden: isSet || isOld, value: report.suggested_ms, textContent: `Use the suggested ${report.suggested_ms} ms` });
}

element("suggest")?.addEventListener("click", ({ target }) => (target.form.elements.exposure_ms.value = target.value));
watchJob(show);

// A view that fires ends when its user leaves this page. Setting the exposure only loads the page again.
let isComingBack = false;
element("exposure").addEventListener("submit", () => (isComingBack = true));
window.addEventListener("pageshow", () => (isComingBack = false));
window.addEventListener("pagehide", () => {
  const stop = document.querySelector("[data-stop-on-leaving]");
  if (stop && !isComingBack) fetch(stop.action, { method: "POST", body: new FormData(stop), keepalive: true, redirect: "manual" });
});

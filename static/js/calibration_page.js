// The plots of a calibration, on its own page and in the guide.

import { drawImages } from "./images.js";
import { watchJob } from "./job_watch.js";
import { colour, draw, pageData } from "./plots.js";

function drawLinearity(element, { exposures_ms: x, levels, line }) {
  const axis = (text) => ({ title: { text }, gridcolor: colour("line"), zeroline: false, rangemode: "tozero" });
  const traces = [
    { x, y: line, mode: "lines", line: { color: colour("faint"), width: 1 }, hoverinfo: "skip" },
    { x, y: levels, mode: "markers", marker: { color: colour("accent"), size: 7 }, hovertemplate: "%{y:.1f}<extra></extra>" },
  ];
  const layout = { margin: { l: 52, r: 8, t: 8, b: 36 }, xaxis: axis("Exposure (ms)"), yaxis: axis("Counts") };
  draw(element, traces, layout, { displayModeBar: false });
}

watchJob();
if (document.getElementById("picture-data")) drawImages(pageData("picture-data").images);
if (document.getElementById("linearity")) drawLinearity(document.getElementById("linearity"), pageData("linearity-data"));

// The plots of a calibration, on its own page and in the guide.

import { drawCells, showWalk } from "./coverage.js";
import { watchJob } from "./job_watch.js";
import { drawObject } from "./object_view.js";
import "./page_picture.js";
import { colour, draw, pageData, xyz } from "./plots.js";
import { room } from "./room.js";

function drawLinearity(element, { exposures_ms: x, levels, line }) {
  const axis = (text) => ({ title: { text }, gridcolor: colour("line"), zeroline: false, rangemode: "tozero" });
  const traces = [
    { x, y: line, mode: "lines", line: { color: colour("faint"), width: 1 }, hoverinfo: "skip" },
    { x, y: levels, mode: "markers", marker: { color: colour("accent"), size: 7 }, hovertemplate: "%{y:.1f}<extra></extra>" },
  ];
  const layout = { margin: { l: 52, r: 8, t: 8, b: 36 }, xaxis: axis("Exposure (ms)"), yaxis: axis("Counts") };
  draw(element, traces, layout, { displayModeBar: false });
}

function drawZones(element, stated, learned) {
  const axis = (text) => ({ title: { text }, gridcolor: colour("line"), zeroline: false });
  const column = (name) => learned.map((zone) => zone[name]);
  const moves = (name, i) => stated.flatMap((point, zone) => [point[i], learned[zone][name], null]);
  const traces = [
    { x: moves("x", 0), y: moves("z", 2), mode: "lines", line: { color: colour("faint"), width: 1 }, hoverinfo: "skip", showlegend: false },
    { name: "In the scene", x: stated.map((p) => p[0]), y: stated.map((p) => p[2]), mode: "markers", marker: { color: colour("faint"), symbol: "circle-open", size: 9 }, hoverinfo: "skip" },
    { name: "Learned", x: column("x"), y: column("z"), mode: "markers", marker: { color: colour("accent"), size: 6 }, hovertemplate: "Zone %{pointNumber}<extra></extra>" },
  ];
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  // As you face the wall, x grows to the left.
  const layout = { margin: { l: 52, r: 8, t: 8, b: 36 }, showlegend: true, legend, xaxis: { ...axis("x (m)"), autorange: "reversed" }, yaxis: { ...axis("z (m)"), scaleanchor: "x" } };
  draw(element, traces, layout, { displayModeBar: false });
}

function drawSketch(element, sketch) {
  const { traces, layout } = room(element, pageData("scene-data"), sketch);
  const taught = { type: "scatter3d", mode: "markers", name: "Keyframes", ...xyz(sketch.taught_at), marker: { color: colour("accent"), size: 2.5 }, hoverinfo: "skip" };
  draw(element, [...traces, taught], layout, { scrollZoom: false });
}

watchJob(document.getElementById("walk") ? showWalk : undefined);
if (document.getElementById("covered")) drawCells(document.getElementById("covered"), pageData("cells-data"));
if (document.getElementById("sketch")) drawSketch(document.getElementById("sketch"), pageData("sketch-data"));
if (document.getElementById("shape")) drawObject(document.getElementById("shape"), pageData("shape-data"));
if (document.getElementById("zones")) drawZones(document.getElementById("zones"), pageData("stated-data"), pageData("zones-data"));
if (document.getElementById("linearity")) drawLinearity(document.getElementById("linearity"), pageData("linearity-data"));

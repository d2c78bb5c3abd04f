// How far a live run has learned its room: what the map covers, and how sure the poses are by now.

import { drawCells, placeIn } from "../coverage.js";
import { show } from "./readouts.js";

const RECENT_FRAMES = 100;
const AXES = ["x", "y", "z"];
const element = (id) => document.getElementById(id);
const centimetres = (metres) => `${(100 * metres).toFixed(1)} cm`;

// Of each row's length. Rows that lack a part of it are left out.
function rms(rows, part) {
  const squares = rows.map((row) => Math.hypot(...AXES.map((axis) => part(row, axis))) ** 2).filter(Number.isFinite);
  return squares.length ? centimetres(Math.sqrt(squares.reduce((sum, square) => sum + square) / squares.length)) : null;
}

export function showMap(state, frames, cursor, volume) {
  const map = state.room.map;
  const recent = Array.from({ length: RECENT_FRAMES }, (_, age) => frames.at(cursor - age)?.[0]).filter(Boolean);
  const sigma = rms(recent, (row, axis) => row[`s${axis}`]);
  show("map", `${Math.round(100 * (map?.coverage ?? 0))}%`, sigma ? `σ ${sigma}` : "");
  element("map-keyframes").textContent = map ? `${map.keyframes} keyframes` : "Nothing yet, so a typical room stands in";
  element("recent-sigma").textContent = sigma ?? "–";
  element("recent-error").textContent = rms(recent, (row, axis) => row[axis] - row[`true_${axis}`]) ?? "No truth is known";
  drawCells(element("map-cells"), map?.cells, recent[0]?.x !== undefined && placeIn(volume, AXES.map((axis) => recent[0][axis])));
}

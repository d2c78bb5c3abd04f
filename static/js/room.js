// The fixed parts of a scene in 3D: the wall, what the sensor sees and lights on it, and the volume.

import { colour, space, triangles, xyz } from "./plots.js";

const CORNERS = ["top_left", "top_right", "bottom_right", "bottom_left"];
const quad = ([a, b, c, d]) => ({ ...triangles([a, b, c, a, c, d]), lighting: { ambient: 1, diffuse: 0, specular: 0 } });

function edges({ min, max }) {
  const corner = (bits) => [0, 1, 2].map((i) => (bits & (1 << i) ? max[i] : min[i]));
  return [0, 1, 2, 3, 4, 5, 6, 7].flatMap((bits) =>
    [1, 2, 4].filter((bit) => !(bits & bit)).flatMap((bit) => [corner(bits), corner(bits | bit), null]),
  );
}

const line = (name, path, tone, width) => ({ type: "scatter3d", mode: "lines", name, ...xyz(path), line: { color: colour(tone), width }, hoverinfo: "skip" });
const dots = (name, points, tone, size) => ({ type: "scatter3d", mode: "markers", name, ...xyz(points), marker: { color: colour(tone), size } });
const meanX = (points) => points.reduce((sum, p) => sum + p[0], 0) / points.length;

function camera(scene) {
  const [seen, lit] = [CORNERS.map((name) => scene.view[name]), [scene.laser_spot]];
  return { seen, lit, traces: [line("Camera view", [...seen, seen[0]], "warn", 3), dots("Laser spot", lit, "laser", 6)] };
}

function timeResolved({ wall_points: seen, laser_points: lit }) {
  const size = seen.length > 100 ? 2 : seen.length > 1 ? 4 : 6;
  const numbered = { text: seen.map((_, zone) => `Zone ${zone}`), hovertemplate: "%{text}<br>x %{x:.3f}, z %{z:.3f}<extra></extra>" };
  const zones = { ...dots(lit ? "Zones" : "Zones, lit and seen", seen, lit ? "warn" : "laser", size), ...numbered };
  return { seen, lit: lit ?? seen, traces: lit ? [zones, dots("Lit", lit, "laser", lit.length > 1 ? size : 6)] : [zones] };
}

export const frameWord = (scene) => (scene.histograms ? "frame" : "pair");

export function room(element, scene) {
  const sensor = scene.histograms ? timeResolved(scene.histograms) : camera(scene);
  const points = [...sensor.seen, ...sensor.lit, scene.volume.min, scene.volume.max];
  const margin = 0.18 * scene.volume.max[1];
  const low = [0, 1, 2].map((i) => Math.min(...points.map((p) => p[i])) - (i === 1 ? margin / 2 : margin));
  const high = [0, 1, 2].map((i) => Math.max(...points.map((p) => p[i])) + margin);
  const behind = low[1] / 4; // drawn a little back, or it would hide what lies on it
  const wall = [[low[0], behind, low[2]], [high[0], behind, low[2]], [high[0], behind, high[2]], [low[0], behind, high[2]]];
  const traces = [
    { ...quad(wall), name: "Wall", color: colour("faint"), opacity: 0.16, showlegend: true },
    ...sensor.traces,
    line("Volume", edges(scene.volume), "faint", 1.5),
  ];
  // Seen from the view's side, the object does not hide the spot.
  const side = Math.sign(meanX(sensor.seen) - meanX(sensor.lit)) || 1;
  return { traces, layout: space(element, low, high, { x: 1.15 * side, y: 1.7, z: 0.62 }) };
}

// An object in 3D: its surface, its surfels with their normals, and its origin.

import { GLOW } from "./images.js";
import { colour, draw, space, triangles, xyz } from "./plots.js";

export function drawObject(element, { positions, normals, areas, albedo, corners, shades }) {
  const along = (i, length) => positions[i].map((value, axis) => value + length * Math.sqrt(areas[i]) * normals[i][axis]);
  const tips = positions.map((_, i) => along(i, 0.9));
  const points = [[0, 0, 0], ...tips, ...corners];
  const [low, high] = [Math.min, Math.max].map((pick) => [0, 1, 2].map((i) => points.reduce((end, p) => pick(end, p[i]), 0)));
  const margin = 0.12 * Math.max(...high.map((end, i) => end - low[i]));
  // Where the albedo varies, it is the thing to see, and the surfels would cover it.
  const isPainted = shades.some((shade) => shade !== shades[0]);
  const colorbar = { title: { text: "albedo" }, thickness: 7, len: 0.5, outlinewidth: 0, xpad: 4 };
  const painted = { intensity: shades, intensitymode: "cell", cmin: 0, cmax: 1, colorscale: GLOW, colorbar, lighting: { ambient: 0.9, diffuse: 0.2, specular: 0 } };
  const visible = isPainted ? "legendonly" : true;
  const traces = [
    { ...triangles(corners), ...(isPainted ? painted : { color: colour("faint") }), flatshading: true, name: "Surface", showlegend: true },
    { type: "scatter3d", mode: "lines", name: "Normals", visible, ...xyz(positions.flatMap((p, i) => [p, tips[i], null])), line: { color: colour("accent"), width: 1.5 }, hoverinfo: "skip" },
    {
      type: "scatter3d", mode: "markers", name: "Surfels", visible, ...xyz(positions.map((_, i) => along(i, 0.1))),
      marker: { size: 3, color: albedo, cmin: 0, cmax: 1, colorscale: [[0, "#000000"], [1, colour("accent")]] },
      hovertemplate: "albedo %{marker.color:.2f}<extra></extra>",
    },
    { type: "scatter3d", mode: "markers", name: "Origin", ...xyz([[0, 0, 0]]), marker: { size: 7, color: colour("laser") } },
  ];
  const layout = space(element, low.map((v) => v - margin), high.map((v) => v + margin), isPainted ? { x: 0.5, y: -2.3, z: 0.2 } : { x: 0.7, y: -1.7, z: 0.4 });
  return draw(element, traces, { ...layout, uirevision: `${low} ${high}` });
}

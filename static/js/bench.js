// Where a sensor, a laser and a corner could stand. A scene records none of them, so this is a schematic: the sensor
// has a free line to all that it sees and lights on the wall, and none to the volume.

import { colour, triangles, xyz } from "./plots.js";

const GAP = 0.8; // between the wall and the corner's edge, in distances of the volume from the wall
const CLEARANCE = 0.85; // the share of that gap that the lines to the wall may use
const EIGHT = [0, 1, 2, 3, 4, 5, 6, 7];

export const middle = (points) => [0, 1, 2].map((i) => points.reduce((sum, p) => sum + p[i], 0) / points.length);
export const line = (name, path, tone, width, more) => ({ type: "scatter3d", mode: "lines", name, ...xyz(path), line: { color: colour(tone), width }, hoverinfo: "skip", ...more });
export const quad = ([a, b, c, d]) => ({ ...triangles([a, b, c, a, c, d]), lighting: { ambient: 1, diffuse: 0, specular: 0 } });

export function arrange(seen, lit, { min, max }) {
  const [centre, depth] = [middle([min, max]), max[1]];
  const side = Math.sign(Number((middle(seen)[0] - centre[0]).toFixed(3))) || -1;
  const corner = { x: (side > 0 ? max[0] : min[0]) + side * 0.22 * depth, from: GAP * min[1], to: 1.1 * depth };
  const y = Math.min(Math.max(centre[1], min[1]), 1.8 * corner.from);
  const beyond = Math.max(0, ...[...seen, ...lit].map(([x]) => side * (corner.x - x)));
  const x = corner.x + side * Math.max(beyond * (y / (CLEARANCE * corner.from) - 1), 0.5 * depth);
  const [size, z] = [0.055 * depth, middle(seen)[2]];
  return { side, corner, size, sensor: [x, y, z], laser: [x, y, z - 4 * size] };
}

// From its corners, in which each bit of the index stands for one direction.
function solid(points) {
  const faces = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]];
  return { ...triangles(faces.flatMap(([a, b, c, d]) => [a, b, c, a, c, d].map((i) => points[i]))), flatshading: true, lighting: { ambient: 0.7 } };
}

// A box at `at` that points to `aim`.
function housing(at, aim, [long, wide, high]) {
  const turn = Math.atan2(aim[1] - at[1], aim[0] - at[0]);
  const points = EIGHT.map((bits) => {
    const [back, across, up] = [bits & 1 ? -long : 0, bits & 2 ? wide : -wide, bits & 4 ? high : -high];
    return [at[0] + back * Math.cos(turn) - across * Math.sin(turn), at[1] + back * Math.sin(turn) + across * Math.cos(turn), at[2] + up];
  });
  return solid(points);
}

// `outline` has the points on the wall to which the sensor's view is drawn, and `beams` those to which the laser's is.
export function drawBench({ side, corner, size, sensor, laser }, { name, outline, beams }, [floor, top]) {
  const rays = (from, points) => points.flatMap((point) => [from, point, null]);
  const partition = EIGHT.map((bits) => [corner.x - (bits & 1 ? side * 0.8 * size : 0), bits & 2 ? corner.to : corner.from, bits & 4 ? top : floor]);
  const unlisted = { showlegend: false };
  const label = (text, [x, y, z], tone, yshift) => ({ text, x, y, z, yshift, showarrow: false, font: { color: colour(tone), size: 12 } });
  return {
    traces: [
      { ...housing(sensor, middle(outline), [3 * size, size, size]), name, color: colour("warn") },
      { ...housing(laser, middle(beams), [3 * size, size / 2, size / 2]), name: "Laser", color: colour("laser") },
      line("Lines of sight", rays(sensor, outline), "warn", 1.5, { ...unlisted, opacity: 0.55 }),
      line("Beam", rays(laser, beams), "laser", beams.length > 1 ? 2.5 : 4, unlisted),
      { ...solid(partition), name: "Corner", color: colour("faint"), opacity: 0.8 },
    ],
    labels: [label(name, sensor, "warn", 24), label("Laser", laser, "laser", -24), { ...label("Corner", partition[2], "text", 10), xshift: -30 * side }],
  };
}

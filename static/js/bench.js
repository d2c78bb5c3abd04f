// The sensor, the lasers and the corner. A device stands where its scene says. The rest is a schematic, in which the
// devices have a free line to all that they see and light on the wall, and the sensor has none to the volume.

import { colour, translucent, triangles, xyz } from "./plots.js";

const GAP = 0.8; // between the wall and the corner's edge, in distances of the volume from the wall
const CLEARANCE = 0.85; // the share of that gap that the lines to the wall may use
const SIZE = 0.055; // of a housing, in distances of the volume's far side from the wall
const EIGHT = [0, 1, 2, 3, 4, 5, 6, 7];

export const middle = (points) => [0, 1, 2].map((i) => points.reduce((sum, p) => sum + p[i], 0) / points.length);
export const line = (name, path, tone, width, more) => ({ type: "scatter3d", mode: "lines", name, ...xyz(path), line: { color: colour(tone), width }, hoverinfo: "skip", ...more });
export const quad = ([a, b, c, d]) => ({ ...triangles([a, b, c, a, c, d]), lighting: { ambient: 1, diffuse: 0, specular: 0 } });

// Only the devices that the scene places. `lasers` has one position for all spots, or one for each.
export function placed({ camera_position: sensor, laser_position: laser = [], volume }) {
  return { sensor, lasers: typeof laser[0] === "number" ? [laser] : laser, size: SIZE * volume.max[1] };
}

// All of the bench, with a schematic for what the scene does not place.
export function arrange(scene, seen, lit) {
  const { min, max } = scene.volume;
  const known = placed(scene);
  const anchor = known.sensor ?? known.lasers[0];
  const [centre, depth] = [middle([min, max]), max[1]];
  const side = Math.sign(Number(((anchor ?? middle(seen))[0] - centre[0]).toFixed(3))) || -1;
  const corner = { x: (side > 0 ? max[0] : min[0]) + side * 0.22 * depth, from: GAP * min[1], to: 1.1 * depth };
  const y = Math.min(Math.max(centre[1], min[1]), 1.8 * corner.from);
  const beyond = Math.max(0, ...[...seen, ...lit].map(([x]) => side * (corner.x - x)));
  const x = corner.x + side * Math.max(beyond * (y / (CLEARANCE * corner.from) - 1), 0.5 * depth);
  const raised = (point, sizes) => point.with(2, point[2] + sizes * known.size);
  const sensor = known.sensor ?? (anchor ? raised(anchor, 4) : [x, y, middle(seen)[2]]);
  const lasers = known.lasers.length ? known.lasers : [raised(sensor, -4)];
  const rays = [...seen.map((point) => [sensor, point]), ...beamsOf(lasers, lit)];
  return { side, corner: anchor ? fittedCorner(corner, side, rays, sensor, centre) : corner, size: known.size, sensor, lasers };
}

const beamsOf = (lasers, spots) => spots.map((spot, i) => [lasers[i] ?? lasers[0], spot]);

// The corner, drawn back until the devices' rays pass its edge. Null if it would then not hide the volume.
function fittedCorner({ x, from, to }, side, rays, sensor, centre) {
  if (rays.some(([device]) => side * (device[0] - x) <= 0)) return null;
  const crossing = ([start, end]) => (side * (end[0] - x) < 0 ? end[1] + ((start[1] - end[1]) * (x - end[0])) / (start[0] - end[0]) : 0);
  const edge = Math.max(from, ...rays.map((ray) => crossing(ray) / CLEARANCE));
  const hiddenAt = crossing([sensor, centre]);
  return edge < hiddenAt ? { x, from: edge, to: Math.max(to, sensor[1], 1.1 * hiddenAt) } : null;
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

export const label = (text, [x, y, z], tone, yshift) => ({ text, x, y, z, yshift, showarrow: false, bgcolor: translucent("panel", 0.8), font: { color: colour(tone), size: 12 } });

// `outline` has the points on the wall to which the sensor's view is drawn, and `beams` those to which the lasers' are.
export function drawBench({ side, corner, size, sensor, lasers }, { name, outline, beams }, [floor, top]) {
  const segments = (rays) => rays.flatMap((ray) => [...ray, null]);
  const unlisted = { showlegend: false };
  const traces = [];
  const labels = [];
  // The labels point away from each other, so that devices that stand together keep both readable.
  const onScreen = ([, y, z]) => z - y; // its height, as it is first seen: from above and in front
  const upwards = sensor && lasers.length && onScreen(sensor) < onScreen(lasers[0]) ? -24 : 24;
  if (sensor) {
    traces.push({ ...housing(sensor, middle(outline), [3 * size, size, size]), name, color: colour("warn") });
    traces.push(line("Lines of sight", segments(outline.map((point) => [sensor, point])), "warn", 1.5, { ...unlisted, opacity: 0.55 }));
    labels.push(label(name, sensor, "warn", upwards));
  }
  lasers.forEach((laser, i) => {
    const isAlone = lasers.length === 1;
    traces.push({ ...housing(laser, isAlone ? middle(beams) : beams[i], [3 * size, size / 2, size / 2]), name: "Laser", color: colour("laser") });
    const sharing = lasers.flatMap((other, n) => (String(other) === String(laser) ? [n + 1] : []));
    if (sharing[0] === i + 1) labels.push(label(isAlone ? "Laser" : `Laser ${sharing.join(", ")}`, laser, "laser", -upwards));
  });
  if (lasers.length) traces.push(line("Beam", segments(beamsOf(lasers, beams)), "laser", beams.length > 1 ? 2.5 : 4, unlisted));
  if (corner) {
    const partition = EIGHT.map((bits) => [corner.x - (bits & 1 ? side * 0.8 * size : 0), bits & 2 ? corner.to : corner.from, bits & 4 ? top : floor]);
    traces.push({ ...solid(partition), name: "Corner", color: colour("faint"), opacity: 0.8 });
    labels.push({ ...label("Corner", partition[2], "text", 10), xshift: -30 * side });
  }
  return { traces, labels };
}

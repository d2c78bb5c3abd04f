// The fixed parts of a scene in 3D: the wall, what the sensor sees and lights on it, the volume, and a learned room.

import { arrange, drawBench, label, line, middle, placed, quad } from "./bench.js";
import { colour, framed, space, xyz } from "./plots.js";

const CORNERS = ["top_left", "top_right", "bottom_right", "bottom_left"];
const SHADES = [[0.4, Infinity, 0.6], [0.2, 0.4, 0.32], [0, 0.2, 0.12]]; // from albedo, to albedo, and opacity
const REACH = 3; // of the volume's far side. A room's farther parts would shrink the object's path to a dot.

function edges({ min, max }) {
  const corner = (bits) => [0, 1, 2].map((i) => (bits & (1 << i) ? max[i] : min[i]));
  return [0, 1, 2, 3, 4, 5, 6, 7].flatMap((bits) =>
    [1, 2, 4].filter((bit) => !(bits & bit)).flatMap((bit) => [corner(bits), corner(bits | bit), null]),
  );
}

const dots = (name, points, tone, size) => ({ type: "scatter3d", mode: "markers", name, ...xyz(points), marker: { color: colour(tone), size } });
const spotsOf = (scene) => scene.laser_spots ?? [scene.laser_spot];

function camera(scene) {
  const [seen, lit] = [CORNERS.map((name) => scene.view[name]), spotsOf(scene)];
  const numbered = { name: "Laser spots", mode: "markers+text", text: lit.map((_, i) => `${i + 1}`), textposition: "top center", textfont: { color: colour("laser"), size: 13 } };
  const spots = { ...dots("Laser spot", lit, "laser", 6), ...(lit.length > 1 && numbered) };
  return { name: "Camera", seen, lit, outline: seen, beams: lit, traces: [line("Camera view", [...seen, seen[0]], "warn", 3), spots] };
}

function timeResolved({ wall_points: seen, laser_points: lit }) {
  const size = seen.length > 100 ? 2 : seen.length > 1 ? 4 : 6;
  const numbered = { text: seen.map((_, zone) => `Zone ${zone}`), hovertemplate: "%{text}<br>x %{x:.3f}, z %{z:.3f}<extra></extra>" };
  const zones = { ...dots(lit ? "Zones" : "Zones, lit and seen", seen, lit ? "warn" : "laser", size), ...numbered };
  const outermost = (points) => [...new Set([[1, 1], [1, -1], [-1, 1], [-1, -1]].map(([a, b]) => points.reduce((p, q) => (a * (q[0] - p[0]) + b * (q[2] - p[2]) > 0 ? q : p))))];
  return { name: "Sensor", seen, lit: lit ?? seen, outline: outermost(seen), beams: outermost(lit ?? seen), traces: lit ? [zones, dots("Lit", lit, "laser", lit.length > 1 ? size : 6)] : [zones] };
}

// A surface is known only to lie somewhere along its ray from the spots' middle, so it is drawn as a streak of ±1σ. Brighter is denser.
function learned({ positions, albedo, sigma }, spot, low, high) {
  const along = (point, step) => {
    const distance = Math.hypot(...point.map((value, i) => value - spot[i]));
    return point.map((value, i) => value + ((value - spot[i]) * step) / distance);
  };
  const near = positions.map((_, n) => n).filter((n) => positions[n].every((value, i) => low[i] < value && value < high[i]));
  const shades = SHADES.map(([least, most, alpha]) => [near.filter((n) => albedo[n] >= least && albedo[n] < most), alpha]);
  // Plotly gives an empty trace no legend, so the brightest shade that has points stands for the room.
  const traces = shades.filter(([own]) => own.length).flatMap(([own, alpha], shade) => {
    const shared = { type: "scatter3d", name: "Learned room", legendgroup: "room", hoverinfo: "skip" };
    const streaks = own.flatMap((n) => [along(positions[n], -sigma[n]), along(positions[n], sigma[n]), null]);
    return [
      { ...shared, mode: "lines", ...xyz(streaks), line: { color: colour("series-7"), width: 2 }, opacity: 0.6 * alpha, showlegend: false },
      { ...shared, mode: "markers", ...xyz(own.map((n) => positions[n])), marker: { color: colour("series-7"), size: 5 }, opacity: alpha, showlegend: shade === 0 },
    ];
  });
  return { traces, farthest: Math.max(...near.map((n) => positions[n][1])) };
}

export const frameWord = (scene) => (scene.histograms ? "frame" : scene.laser_spots ? "round" : "pair");

function boxAround(points, margin) {
  const low = [0, 1, 2].map((i) => Math.min(...points.map((p) => p[i])) - (i === 1 ? margin / 2 : margin));
  return [low, [0, 1, 2].map((i) => Math.max(...points.map((p) => p[i])) + margin)];
}

// `withDevices` adds those that the scene places. `withBench` adds a schematic of the others and of the corner too.
export function room(element, scene, sketch, { withDevices = false, withBench = false } = {}) {
  const sensor = scene.histograms ? timeResolved(scene.histograms) : camera(scene);
  const depth = scene.volume.max[1];
  const bench = withBench ? arrange(scene, sensor.seen, sensor.lit) : withDevices && placed(scene);
  const devices = bench ? [bench.sensor, ...bench.lasers].filter(Boolean) : [];
  const known = [...sensor.seen, ...sensor.lit, scene.volume.min, scene.volume.max];
  const [low, high] = boxAround([...known, ...devices], (sketch && !withBench ? 0.36 : 0.18) * depth);
  const around = sketch && learned(sketch, middle(spotsOf(scene)), low, high.with(1, REACH * depth));
  if (around) high[1] = Math.max(high[1], around.farthest + 0.18 * depth);
  const behind = low[1] / 4; // drawn a little back, or it would hide what lies on it
  const wall = [[low[0], behind, low[2]], [high[0], behind, low[2]], [high[0], behind, high[2]], [low[0], behind, high[2]]];
  const drawn = bench && drawBench(bench, sensor, [low[2] + 0.01 * depth, high[2] - 0.14 * depth]);
  const traces = [
    { ...quad(wall), name: "Wall", color: colour("faint"), opacity: 0.16, showlegend: !withBench },
    ...sensor.traces,
    line("Volume", edges(scene.volume), "faint", 1.5),
    ...(around?.traces ?? []),
    ...(drawn?.traces ?? []),
  ];
  // Seen from the view's side, the object does not hide the spot.
  const side = Math.sign(middle(sensor.seen)[0] - middle(sensor.lit)[0]) || 1;
  // A learned room would stand in the way from behind, so it is seen from the side.
  const eye = around ? { x: 1.75 * side, y: 0.5, z: 0.7 } : { x: 1.15 * side, y: 1.7, z: 0.62 };
  const layout = space(element, low, high, eye);
  if (withBench) {
    // From above, and almost along the corner, so that both of its sides show.
    layout.scene.camera = framed(element, layout, [-0.16 * bench.side, 0.9, 1]);
    layout.scene.annotations = [...drawn.labels, { ...label("Wall", [middle(wall)[0], behind, high[2]], "text", -12), bgcolor: undefined }];
  } else if (devices.length) {
    // From the volume's side, so that the devices do not stand before the wall.
    layout.scene.camera = framed(element, layout, [Math.sign(scene.volume.min[0] - middle(devices)[0]) * 0.16, 1, 0.8]);
    layout.scene.annotations = drawn.labels;
  }
  return { traces, layout, lit: sensor.lit, seen: sensor.seen };
}

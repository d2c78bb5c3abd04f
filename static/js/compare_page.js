// Several runs' paths, overlaid in the room and over time.

import { colour, draw, pageData, plain } from "./plots.js";
import { frameWord, room } from "./room.js";

const { runs, scene } = pageData("comparison-data");
const timed = runs.every((run) => run.paths.every((path) => path.time.every((time) => time !== null)));
const lines = runs.flatMap((run, i) =>
  run.paths.flatMap((path, object) => {
    const shared = { path, mode: "lines", name: plain(`#${run.id} ${path.object}`), legendgroup: run.id };
    const found = { ...shared, prefix: "", showlegend: !object, line: { color: colour(`series-${i}`), width: 2 } };
    const truth = { ...shared, prefix: "true_", name: "Truth", showlegend: false, line: { color: colour("text"), width: 1, dash: "dot" } };
    return path.true_x.some((value) => value !== null) ? [truth, found] : [found];
  }),
);

const space = document.getElementById("paths");
const fixed = room(space, scene);
const paths = lines.map(({ path, prefix, ...trace }) => ({
  ...trace,
  type: "scatter3d",
  line: { ...trace.line, width: 2 * trace.line.width },
  ...Object.fromEntries([..."xyz"].map((axis) => [axis, path[prefix + axis]])),
}));
draw(space, [...fixed.traces, ...paths], fixed.layout, { scrollZoom: false });

const axis = (text) => ({ title: { text, standoff: 4 }, gridcolor: colour("line"), zeroline: false });
const series = [..."xyz"].flatMap((name, i) =>
  lines.map(({ path, prefix, ...trace }) => ({ ...trace, x: timed ? path.time : path.frame, y: path[prefix + name], yaxis: `y${i + 1}` })),
);
draw(document.getElementById("position"), series, {
  grid: { rows: 3, columns: 1, ygap: 0.1 },
  xaxis: axis(timed ? "time (s)" : frameWord(scene)),
  ...Object.fromEntries([..."xyz"].map((name, i) => [`yaxis${i ? i + 1 : ""}`, axis(name)])),
  margin: { l: 52, r: 6, t: 4, b: 36 },
});

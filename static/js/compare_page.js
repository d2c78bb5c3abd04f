// Several runs' errors and paths, overlaid. The table of results is the legend of every plot.

import { ERRORS } from "./errors.js";
import { colour, draw, framed, pageData, plain } from "./plots.js";
import { frameWord, room } from "./room.js";

const { runs, scene } = pageData("comparison-data");
const element = (id) => document.getElementById(id);
const timed = runs.every((run) => run.paths.every((path) => path.time.every((time) => time !== null)));
const DASHES = ["solid", "dash", "dashdot", "longdash"]; // by object

const tracks = runs.flatMap((run, i) =>
  run.paths.map(({ object, ...columns }, index) => ({
    run,
    rows: columns.frame.map((_, n) => Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[n]]))),
    name: plain(run.paths.length > 1 ? `${run.label}: ${object}` : run.label),
    line: { color: colour(`series-${i}`), width: 1.6, dash: DASHES[index] },
  })),
);

// A track's line, and its truth's if it has one. `place` gives the coordinates of the columns with a prefix.
function withTruth({ rows, name, line }, place, thickness = 1) {
  const found = { mode: "lines", name, line: { ...line, width: thickness * line.width }, ...place("") };
  const truth = { mode: "lines", name: "Truth", line: { color: colour("text"), width: thickness, dash: "dot" }, ...place("true_"), hoverinfo: "skip" };
  return rows.some((row) => row.true_x !== null) ? [truth, found] : [found];
}

const across = (rows) => rows.map((row) => (timed ? row.time : row.frame));

// Each lane has a title, and gives a track's traces.
function drawLanes(id, shown, lanes, digits, rangemode) {
  const axis = (text) => ({ title: { text, standoff: 4 }, gridcolor: colour("line"), zeroline: false });
  const traces = lanes.flatMap((lane, i) => shown.flatMap(lane.traces).map((trace) => ({ ...trace, yaxis: `y${i + 1}` })));
  const layout = {
    grid: { rows: lanes.length, columns: 1, ygap: 0.1 },
    xaxis: { ...axis(timed ? "time (s)" : frameWord(scene)), hoverformat: ".2~f" },
    ...Object.fromEntries(lanes.map(({ title }, i) => [`yaxis${i ? i + 1 : ""}`, { ...axis(title), rangemode, hoverformat: `.${digits}f` }])),
    margin: { l: 52, r: 6, t: 4, b: 36 },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("line"), namelength: 60 },
  };
  draw(element(id), traces, layout, { displayModeBar: false });
}

function show() {
  const shown = tracks.filter(({ run }) => document.querySelector(`[data-run="${run.id}"]`).checked);
  // A run with three degrees of freedom has not solved for the angles.
  const has = ({ name, error }, { run, rows }) => (name !== "angle" || run.dof === 6) && rows.some((row) => error(row) !== null);
  const errors = ERRORS.filter((kind, i) => !i || shown.some((track) => has(kind, track))).map((kind) => ({
    title: `${kind.name} (${kind.unit})`,
    traces: (track) => (has(kind, track) ? [{ mode: "lines", name: track.name, line: track.line, x: across(track.rows), y: track.rows.map(kind.error) }] : []),
  }));
  if (element("errors")) drawLanes("errors", shown, errors, 2, "tozero");

  const column = ({ rows }, name) => rows.map((row) => row[name]);
  const positions = [..."xyz"].map((axis) => ({ title: axis, traces: (track) => withTruth(track, (prefix) => ({ x: across(track.rows), y: column(track, prefix + axis) })) }));
  drawLanes("position", shown, positions, 3);

  const { traces, layout } = room(element("paths"), scene);
  const inSpace = (track) => (prefix) => ({ type: "scatter3d", ...Object.fromEntries([..."xyz"].map((axis) => [axis, column(track, prefix + axis)])) });
  layout.scene.camera = framed(element("paths"), layout, Object.values(layout.scene.camera.eye));
  draw(element("paths"), [...traces, ...shown.flatMap((track) => withTruth(track, inSpace(track), 2))], { ...layout, showlegend: false }, { scrollZoom: false });
}

element("results").addEventListener("change", show);
matchMedia("(prefers-color-scheme: light)").addEventListener("change", () => tracks.forEach((own) => (own.line.color = colour(`series-${runs.indexOf(own.run)}`))));
show();

// Three columns of the pose table over time, each with its uncertainty and its truth.

import { colour, draw, plain, translucent } from "../plots.js";
import { frameWord } from "../room.js";

export const MOST_POINTS = 700;
const ZOOM_PASSES = 2; // each finds the zoomed frames among those of the last, and is 700 times as fine

export const when = (row) => row.time ?? row.frame;

export class Series {
  // `onZoom` asks for a redraw, which fills in the frames that the whole run had no room for.
  constructor(element, columns, setup, onZoom) {
    Object.assign(this, { element, columns, setup, onZoom });
  }

  async draw(frames, cursor) {
    const zoom = this.element.layout?.xaxis.autorange === false ? this.element.layout.xaxis.range : null;
    let shown = frames.thinned(0, frames.length - 1, MOST_POINTS);
    for (let pass = 0; zoom && shown.length && pass < ZOOM_PASSES; pass++) {
      const first = shown.findLast((rows) => when(rows[0]) <= zoom[0]) ?? shown[0];
      const last = shown.find((rows) => when(rows[0]) >= zoom[1]) ?? shown.at(-1);
      shown = frames.thinned(first[0].frame, last[0].frame, MOST_POINTS);
    }
    const traces = this.columns.flatMap((column, i) =>
      this.setup.names.flatMap((_, index) =>
        this.traces(shown.map((rows) => rows[index]), column, index).map((trace) => ({ mode: "lines", yaxis: `y${i + 1}`, ...trace })),
      ),
    );
    const fresh = !this.element.on;
    await draw(this.element, traces, this.layout(frames, cursor), { displayModeBar: false });
    if (fresh) this.element.on("plotly_relayout", this.onZoom);
  }

  traces(rows, column, index) {
    const tone = `series-${index}`;
    const x = rows.map(when);
    const values = (name) => rows.map((row) => row[name] ?? null);
    // One closed outline for each unbroken stretch, so that no band bridges a gap.
    const stretches = [[]];
    for (const row of rows) row[`s${column}`] === undefined ? stretches.push([]) : stretches.at(-1).push(row);
    const edge = (sign) => (row) => [when(row), row[column] + sign * row[`s${column}`]];
    const outline = stretches.filter((own) => own.length).flatMap((own) => [...own.map(edge(1)), ...own.map(edge(-1)).reverse(), [null, null]]);
    const poor = rows.filter((row) => row.status === "poor_fit");
    const hovertemplate = `${column} %{y:.4f}<extra>${plain(this.setup.names[index])}</extra>`;
    return [
      { name: "band", x: outline.map((p) => p[0]), y: outline.map((p) => p[1]), fill: "toself", fillcolor: translucent(tone, 0.25), line: { width: 0 }, hoverinfo: "skip" },
      { name: column, x, y: values(column), mode: rows.length > 1 ? "lines" : "markers", line: { color: colour(tone), width: 1.5 }, hovertemplate },
      { name: "truth", x, y: values(`true_${column}`), line: { color: colour("text"), width: 1, dash: "dot" }, hoverinfo: "skip" },
      { name: "poor fit", x: poor.map(when), y: poor.map((row) => row[column]), mode: "markers", marker: { color: colour("bad"), size: 4 }, hoverinfo: "name" },
    ].filter((trace) => trace.name === column || trace.y.some((value) => value !== null));
  }

  layout(frames, cursor) {
    const axis = { gridcolor: colour("line"), zeroline: false, tickfont: { size: 10 } };
    const title = (text) => ({ text, standoff: 4 });
    const rows = this.columns.map((column, i) => [
      `yaxis${i ? i + 1 : ""}`,
      { ...axis, title: title(column), domain: [0.69 - 0.345 * i, 1 - 0.345 * i].map((end) => Math.max(end, 0)), nticks: 4, fixedrange: true },
    ]);
    const at = cursor < frames.length - 1 && frames.at(cursor) ? when(frames.at(cursor)[0]) : null;
    return {
      ...Object.fromEntries(rows),
      xaxis: { ...axis, anchor: "y3", title: title(frames.at(frames.length - 1)?.[0].time === undefined ? frameWord(this.setup.scene) : "time (s)") },
      margin: { l: 50, r: 6, t: 4, b: 34 },
      shapes: at === null ? [] : [{ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: { color: colour("laser"), width: 1 } }],
    };
  }
}

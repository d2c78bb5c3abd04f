// Lanes of values over the timeline's stretch of the run, each with its band. A click moves the cursor, a drag zooms.

import { ERRORS } from "../errors.js";
import { colour, draw, plain, translucent } from "../plots.js";
import { frameWord } from "../room.js";
import { when } from "./transport.js";

const MARGIN = { l: 48, r: 4, t: 4, b: 32 };
const GAP = 12; // pixels between lanes, so that their end labels never touch

export const columnLane = (column) => ({
  name: column,
  title: column,
  digits: 4,
  value: (row) => row[column] ?? null,
  band: (row) => (row[`s${column}`] === undefined ? null : [-1, 1].map((sign) => row[column] + sign * row[`s${column}`])),
  truth: (row) => row[`true_${column}`] ?? null,
});

// The band is the RMS error that the stated uncertainties lead one to expect.
export const errorLanes = (withAngles) =>
  ERRORS.slice(0, withAngles ? 2 : 1).map(({ name, unit, error, expected }) => ({
    name,
    title: `${name} (${unit})`,
    digits: 2,
    value: error,
    band: (row) => (error(row) === null || expected(row) === null ? null : [0, expected(row)]),
    truth: () => null,
    rangemode: "tozero",
  }));

export class Series {
  #drawn = null;
  #range = null;

  constructor(element, lanes, setup, transport) {
    Object.assign(this, { element, lanes, setup, transport, cursor: document.createElement("i") });
    Object.assign(this.cursor, { className: "cursor", hidden: true });
    element.after(this.cursor);
    new ResizeObserver(transport.onChange).observe(element);
  }

  async draw() {
    const { element, transport } = this;
    const [shown, { clientWidth: width, clientHeight: height }] = [transport.sample, element];
    const wanted = JSON.stringify([transport.view, shown.length, width, height]);
    if (!width || wanted === this.#drawn) return;
    this.#drawn = wanted;
    const tracesOf = (lane) => this.setup.names.flatMap((_, index) => this.#traces(shown.map((rows) => rows[index]), lane, index));
    const traces = this.lanes.flatMap((lane, i) => tracesOf(lane).map((trace) => ({ mode: "lines", yaxis: `y${i + 1}`, ...trace })));
    const fresh = !element.on;
    await draw(element, traces, { ...this.#layout(shown.map((rows) => rows[0]), height), width, height }, { displayModeBar: false, responsive: false, doubleClick: false });
    this.showCursor();
    if (!fresh) return;
    element.on("plotly_click", ({ points }) => transport.seek(transport.frameAt(points[0].x)));
    element.on("plotly_doubleclick", () => transport.showAll());
    element.on("plotly_relayout", ({ "xaxis.range[0]": from, "xaxis.range[1]": to }) => {
      if (from === undefined || to === undefined) return;
      this.#drawn = null;
      transport.zoomTo(transport.frameAt(from), transport.frameAt(to));
    });
  }

  // It lies over the plot, so that moving it costs no redraw.
  showCursor() {
    const row = this.transport.chosen === null ? null : this.transport.frames.at(this.transport.chosen)?.[0];
    const share = row && this.#range ? (when(row) - this.#range[0]) / (this.#range[1] - this.#range[0]) : NaN;
    this.cursor.hidden = !(share >= 0 && share <= 1);
    if (this.cursor.hidden) return;
    const { offsetLeft, offsetTop, clientWidth, clientHeight } = this.element;
    const left = offsetLeft + MARGIN.l + share * (clientWidth - MARGIN.l - MARGIN.r);
    this.cursor.style.cssText = `left: ${left}px; top: ${offsetTop + MARGIN.t}px; height: ${clientHeight - MARGIN.t - MARGIN.b}px`;
  }

  #traces(rows, lane, index) {
    const [tone, x] = [`series-${index}`, rows.map(when)];
    // One closed outline for each unbroken stretch, so that no band bridges a gap.
    const stretches = [[]];
    for (const row of rows) lane.band(row) ? stretches.at(-1).push(row) : stretches.push([]);
    const edge = (side) => (row) => [when(row), lane.band(row)[side]];
    const outline = stretches.filter((own) => own.length).flatMap((own) => [...own.map(edge(1)), ...own.map(edge(0)).reverse(), [null, null]]);
    const poor = rows.filter((row) => row.status === "poor_fit");
    const hovertemplate = `${lane.title} %{y:.${lane.digits}f}<extra>${plain(this.setup.names[index])}</extra>`;
    return [
      { name: "band", x: outline.map((p) => p[0]), y: outline.map((p) => p[1]), fill: "toself", fillcolor: translucent(tone, 0.22), line: { width: 0 }, hoverinfo: "skip" },
      { name: lane.name, x, y: rows.map(lane.value), mode: rows.length > 1 ? "lines" : "markers", line: { color: colour(tone), width: 1.5 }, hovertemplate },
      { name: "truth", x, y: rows.map(lane.truth), line: { color: colour("text"), width: 1, dash: "dot" }, hoverinfo: "skip" },
      { name: "poor fit", x: poor.map(when), y: poor.map(lane.value), mode: "markers", marker: { color: colour("warn"), size: 4 }, hoverinfo: "skip" },
    ].filter((trace) => trace.name === lane.name || trace.y.some((value) => value !== null));
  }

  #layout(rows, height) {
    const axis = { gridcolor: colour("line"), zeroline: false, tickfont: { size: 10 } };
    const title = (text) => ({ text, standoff: 4, font: { size: 11 } });
    const gap = GAP / Math.max(height - MARGIN.t - MARGIN.b, 6 * GAP);
    const share = (1 + gap) / this.lanes.length;
    const lanes = this.lanes.map(({ title: text, rangemode }, i) => [
      `yaxis${i ? i + 1 : ""}`,
      { ...axis, title: title(text), domain: [Math.max(1 - share * (i + 1) + gap, 0), 1 - share * i], rangemode, nticks: 4, fixedrange: true },
    ]);
    const [word, step] = [frameWord(this.setup.scene), rows.length > 2 ? rows[1].frame - rows[0].frame : 1];
    const across = (rows[0]?.time === undefined ? word : "time (s)") + (step > 1 ? `, 1 ${word} in ${step}` : "");
    this.#range = rows.length > 1 ? [when(rows[0]), when(rows.at(-1))] : null;
    return {
      ...Object.fromEntries(lanes),
      xaxis: { ...axis, anchor: `y${this.lanes.length}`, title: title(across), tickangle: 0, exponentformat: "none", range: this.#range && [...this.#range], autorange: !this.#range },
      margin: { ...MARGIN, autoexpand: false },
      hovermode: "x",
      uirevision: false, // the timeline says what is in view
    };
  }
}

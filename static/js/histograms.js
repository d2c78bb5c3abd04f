// A time-resolved frame: one zone's histograms against time, and every zone's at a glance.

import { GLOW, bytesOf, signedScale } from "./images.js";
import { colour, draw, translucent } from "./plots.js";

// Little-endian half floats, of `scale`.
function decode({ shape: [zones, bins], scale, values }) {
  const halves = new DataView(bytesOf(values).buffer);
  const value = (index) => {
    const bits = halves.getUint16(2 * index, true);
    const [sign, power, fraction] = [bits >> 15 ? -scale : scale, (bits >> 10) & 31, (bits & 1023) / 1024];
    return power === 31 ? null : sign * (power ? (1 + fraction) * 2 ** (power - 15) : fraction * 2 ** -14);
  };
  return Array.from({ length: zones }, (_, zone) => Array.from({ length: bins }, (_, bin) => value(zone * bins + bin)));
}

const axis = (text) => ({ title: { text, standoff: 4 }, gridcolor: colour("line"), zeroline: false, tickfont: { size: 10 } });
const extremes = (values) => values.reduce(([low, high], value) => [Math.min(low, value ?? 0), Math.max(high, value ?? 0)], [0, 0]);

function timeTitle({ from_pulse, from_bin_0 }) {
  if (from_pulse) return "time from the pulse (ns)";
  return from_bin_0 ? "time from bin 0 (ns)" : "flight time, wall to wall (ns)";
}

export class HistogramView {
  constructor(element) {
    [this.lines, this.map, this.chooser] = [".lines", ".zones", "select"].map((part) => element.querySelector(part));
    this.chooser?.addEventListener("change", () => this.#drawLines());
  }

  show(frame) {
    if (!frame) return [this.lines, this.map].forEach((own) => own && Plotly.purge(own));
    this.frame = frame;
    this.curves = Object.fromEntries(Object.entries(frame.curves).map(([name, own]) => [name, decode(own)]));
    if (this.chooser && !this.chooser.length) {
      this.chooser.append(...frame.zones.map((zone) => new Option(`Zone ${zone}`)));
      const peaks = frame.zones.map((_, row) => extremes(this.#late(this.curves.measured, row))[1]);
      this.chooser.selectedIndex = peaks.indexOf(Math.max(...peaks)); // some zones may be dead
    }
    this.#drawLines();
    if (this.map) this.#drawMap();
  }

  #times(row) {
    return this.curves.measured[row].map((_, bin) => this.frame.starts_ns[row] + bin * this.frame.step_ns);
  }

  // The wall's own return can be a thousand times the object's, so it does not set the scale.
  #late(values, row) {
    const { earliest_ns = -Infinity, starts_ns, step_ns } = this.frame;
    const late = values[row].slice(Math.max(Math.ceil((earliest_ns - starts_ns[row]) / step_ns), 0));
    return late.length ? late : values[row];
  }

  #drawLines() {
    if (!this.frame) return;
    const row = this.chooser?.selectedIndex ?? 0;
    const { measured, background, rendered, residual } = this.curves;
    const trace = (name, values, line, more) => ({ name, x: this.#times(row), y: values[row], mode: "lines", line, hovertemplate: "%{y:.4g}", ...more });
    const filled = (tone) => ({ fill: "tozeroy", fillcolor: translucent(tone, 0.14) });
    const range = (values) => {
      const [low, high] = extremes(values);
      return [1.08 * low, 1.08 * high || 1];
    };
    const traces = [trace("Measured", measured, { color: colour("accent"), width: 1, shape: "hvh" }, filled("accent"))];
    const layout = {
      margin: { l: 50, r: 6, t: 4, b: 34 },
      hovermode: "x unified",
      hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("line") },
      xaxis: { ...axis(timeTitle(this.frame)), hoverformat: ".2f", anchor: rendered ? "y2" : "y" },
      yaxis: { ...axis("counts"), range: range(this.#late(measured, row)), nticks: 5 },
    };
    if (background) traces.push(trace("Background", background, { color: colour("laser"), width: 1, shape: "hvh" }));
    if (rendered) {
      const reach = Math.max(...range(this.#late(residual, row)).map(Math.abs));
      traces.push(
        trace("Rendered", rendered, { color: colour("laser"), width: 1.5 }),
        trace("Residual", residual, { color: colour("faint"), width: 1, shape: "hvh" }, { yaxis: "y2", ...filled("faint") }),
      );
      layout.yaxis.domain = [0.33, 1];
      layout.yaxis2 = { ...axis("residual"), domain: [0, 0.27], range: [-reach, reach], nticks: 3 };
    }
    if (traces.length > 1) Object.assign(layout, { showlegend: true, legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" } });
    draw(this.lines, traces, { ...layout, uirevision: `zone ${row}` }, { displayModeBar: false });
  }

  async #drawMap() {
    const values = this.curves.residual ?? this.curves.measured;
    const [low, high] = extremes(values.flatMap((_, row) => this.#late(values, row)));
    const reach = Math.max(-low, high);
    const scale = this.curves.residual ? { zmin: -reach, zmax: reach, colorscale: signedScale() } : { zmin: low, zmax: high, colorscale: GLOW };
    const colorbar = { thickness: 7, outlinewidth: 0, xpad: 4, ypad: 0, nticks: 5, tickformat: reach < 1000 ? ".4~g" : "~s", tickfont: { size: 10 } };
    // Zones may start at different times, so each row has its own time axis.
    const rows = values.map((own, row) => ({
      type: "heatmap", z: [own], x0: this.frame.starts_ns[row], dx: this.frame.step_ns, y0: row, dy: 1,
      ...scale, colorbar, showscale: !row, hovertemplate: `zone ${this.frame.zones[row]}: %{z:.4g}<extra></extra>`,
    }));
    const every = Math.ceil(values.length / 8);
    const tickvals = values.map((_, row) => row).filter((row) => row % every === 0);
    const layout = {
      margin: { l: 36, r: 44, t: 4, b: 34 },
      xaxis: { ...axis("ns"), showgrid: false, fixedrange: true },
      yaxis: { ...axis("zone"), showgrid: false, fixedrange: true, autorange: "reversed", tickvals, ticktext: tickvals.map((row) => this.frame.zones[row]) },
    };
    const fresh = !this.map.on;
    await draw(this.map, rows, layout, { displayModeBar: false });
    if (!fresh) return;
    this.map.on("plotly_click", ({ points }) => {
      this.chooser.selectedIndex = points[0].curveNumber;
      this.#drawLines();
    });
  }
}

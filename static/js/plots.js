// What every plot shares: colours from the style sheet, and Plotly's configuration.

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const translucent = (name, alpha) => colour(name) + Math.round(255 * alpha).toString(16).padStart(2, "0");
export const pageData = (id) => JSON.parse(document.getElementById(id).textContent);

// Plotly reads tags in labels, so a user's name must be escaped to stay text.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const PALETTE = ["page", "panel", "line", "text", "faint", "accent", "laser", "good", "warn", "bad", ...Array.from({ length: 8 }, (_, i) => `series-${i}`)];
let palette = PALETTE.map(colour);

// Plotly holds colours as values, so they are exchanged when the system goes from light to dark or back.
matchMedia("(prefers-color-scheme: light)").addEventListener("change", () => {
  const [old, fresh] = [palette, (palette = PALETTE.map(colour))];
  const exchanged = (_, value) => (typeof value === "string" && old.includes(value.slice(0, 7)) ? fresh[old.indexOf(value.slice(0, 7))] + value.slice(7) : value);
  for (const element of document.querySelectorAll(".plot.js-plotly-plot")) {
    if (element.data) Plotly.react(element, ...JSON.parse(JSON.stringify([element.data, element.layout]), exchanged));
  }
});

export function draw(element, traces, layout, config = {}) {
  const shared = {
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    font: { color: colour("faint"), family: getComputedStyle(document.body).fontFamily, size: 11 },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    modebar: { bgcolor: "#0000", color: colour("faint"), activecolor: colour("accent") },
    showlegend: false,
    uirevision: "kept",
  };
  const fixed = { responsive: true, displaylogo: false, showSendToCloud: false, showTips: false };
  return Plotly.react(element, traces, { ...shared, ...layout }, { ...fixed, ...config });
}

export const xyz = (points) => Object.fromEntries([..."xyz"].map((axis, i) => [axis, points.map((p) => p?.[i] ?? null)]));

export function triangles(corners) {
  const faces = Array.from({ length: corners.length / 3 }, (_, face) => 3 * face);
  return { type: "mesh3d", ...xyz(corners), i: faces, j: faces.map((n) => n + 1), k: faces.map((n) => n + 2), hoverinfo: "skip" };
}

// A 3D layout that shows the box from `low` to `high` with equal metres on every axis.
export function space(element, low, high, eye) {
  const sizes = high.map((end, i) => end - low[i]);
  const longest = Math.max(...sizes) * Math.max(1, (1.25 * element.clientHeight) / element.clientWidth);
  const axis = (name, i) => ({
    title: { text: `${name} (m)` },
    range: [low[i], high[i]],
    gridcolor: colour("line"),
    zeroline: false,
    showbackground: false,
    showspikes: false,
    nticks: 5,
  });
  return {
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "top", itemsizing: "constant" },
    scene: {
      ...Object.fromEntries([..."xyz"].map((name, i) => [`${name}axis`, axis(name, i)])),
      aspectmode: "manual",
      aspectratio: Object.fromEntries([..."xyz"].map((name, i) => [name, (1.3 * sizes[i]) / longest])),
      camera: { eye, center: { x: 0, y: 0, z: -0.16 } },
    },
  };
}

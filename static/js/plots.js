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

// A canvas's pen, in CSS pixels, with the canvas cleared and as sharp as the screen.
export function fitted(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: `10px ${getComputedStyle(document.body).fontFamily}`, textBaseline: "middle" });
  return { pen, width, height };
}

// At most about `most` round numbers from `low` to `high`, for an axis.
export function roundSteps(low, high, most) {
  const least = (high - low) / Math.max(most, 1);
  if (!(least > 0)) return [low];
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((own) => own >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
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

const HALF_VIEW = Math.tan(Math.PI / 8); // Plotly's camera takes in 45° from top to bottom
const AXIS_LABELS = [50, 42]; // pixels that are kept free at the sides, and above and below

// The camera, looking from `direction`, for which the box of a `space` just fills its element.
export function framed(element, { scene }, direction) {
  const dot = (a, b) => a.reduce((sum, own, i) => sum + own * b[i], 0);
  const unit = (vector) => vector.map((own) => own / Math.hypot(...vector));
  const [out, right] = [unit(direction), unit([-direction[1], direction[0], 0])];
  const up = unit([0, 0, 1].map((own, i) => own - out[2] * out[i]));
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => [..."xyz"].map((axis, i) => (bits & (1 << i) ? 0.5 : -0.5) * scene.aspectratio[axis]))
    .filter(([, y, z]) => y * direction[1] < 0 || z < 0); // the upper edge that is nearest the eye bounds only air
  const sizes = [element.clientWidth, element.clientHeight];
  // Along each of the screen's axes, the two edges of the view that touch the box meet at the eye.
  const fits = [right, up].map((axis, i) => {
    const slope = (HALF_VIEW * (sizes[i] - 2 * AXIS_LABELS[i])) / sizes[1];
    const [a, b] = [1, -1].map((sign) => Math.max(...corners.map((own) => sign * dot(own, axis) + slope * dot(own, out))));
    return { shift: (a - b) / 2, distance: (a + b) / (2 * slope) };
  });
  const distance = Math.max(...fits.map((own) => own.distance));
  const at = (away) => Object.fromEntries([..."xyz"].map((axis, i) => [axis, fits[0].shift * right[i] + fits[1].shift * up[i] + away * out[i]]));
  return { eye: at(distance), center: at(0) };
}

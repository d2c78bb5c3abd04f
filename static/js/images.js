// Heat maps of the small images that the server encodes with one byte a pixel.

import { colour, draw } from "./plots.js";

const MASKED = 255;
export const GLOW = [[0, "#05030f"], [0.3, "#56106e"], [0.6, "#d44842"], [0.85, "#fbb61a"], [1, "#fcffa4"]];
export const signedScale = () => [[0, colour("accent")], [0.5, colour("page")], [1, colour("laser")]];

export const bytesOf = (levels) => Uint8Array.from(atob(levels), (letter) => letter.charCodeAt(0));

function decode({ shape: [height, width], low, high, levels }) {
  const bytes = bytesOf(levels);
  const value = (level) => (level === MASKED ? null : low + (level * (high - low)) / (MASKED - 1));
  return Array.from({ length: height }, (_, row) => Array.from(bytes.subarray(row * width, (row + 1) * width), value));
}

export function drawImages(picture) {
  const spots = [picture.images, ...(picture.more_spots ?? [])];
  for (const element of document.querySelectorAll("[data-image]")) {
    const images = spots[element.dataset.spot ?? 0];
    const name = element.dataset.image;
    const image = images?.[name];
    if (!image) {
      Plotly.purge(element);
      continue;
    }
    // The rendered image takes the measured one's scale, so that the two can be compared.
    const { low, high } = name === "rendered" ? images.measured : image;
    const reach = Math.max(-low, high);
    const scale = name === "residual" ? { zmin: -reach, zmax: reach, colorscale: signedScale() } : { zmin: low, zmax: high, colorscale: GLOW };
    const colorbar = { thickness: 7, outlinewidth: 0, xpad: 4, ypad: 4, nticks: 5, tickformat: Math.max(-low, high) < 1000 ? ".4~g" : "~s", tickfont: { size: 10 } };
    const trace = { type: "heatmap", z: decode(image), ...scale, colorbar, hovertemplate: "%{z:.4g}<extra></extra>" };
    const axis = { visible: false, fixedrange: true, constrain: "domain" };
    const layout = { margin: { l: 0, r: 46, t: 2, b: 2 }, xaxis: axis, yaxis: { ...axis, autorange: "reversed", scaleanchor: "x" } };
    draw(element, [trace], layout, { displayModeBar: false });
  }
}

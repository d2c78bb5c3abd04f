// Heat maps of the small images that the server encodes with one byte a pixel. They are painted on a canvas, which
// takes so little time that a live run's can be drawn as they come.

import { colour, fitted, roundSteps } from "./plots.js";

const MASKED = 255;
const [BAR_GAP, BAR, LABELS, RIM] = [5, 7, 34, 5]; // pixels
export const GLOW = [[0, "#05030f"], [0.3, "#56106e"], [0.6, "#d44842"], [0.85, "#fbb61a"], [1, "#fcffa4"]];
export const signedScale = () => [[0, colour("accent")], [0.5, colour("page")], [1, colour("laser")]];

export const bytesOf = (levels) => Uint8Array.from(atob(levels), (letter) => letter.charCodeAt(0));
const valueOf = ({ low, high }, level) => low + (level * (high - low)) / (MASKED - 1);
const brief = (value) => new Intl.NumberFormat("en", { notation: Math.abs(value) < 1e4 ? "standard" : "compact", useGrouping: false, maximumSignificantDigits: 4 }).format(value);

// Red, green, blue and opacity, at a share of the way along `stops`.
function shade(stops, share) {
  const at = Math.max(Math.min(share || 0, 1), 0);
  const next = Math.max(stops.findIndex(([place]) => place >= at), 1);
  const [[from, a], [to, b]] = [stops[next - 1], stops[next]];
  const channel = (hex, i) => parseInt(hex.slice(i, i + 2), 16);
  return [...[1, 3, 5].map((i) => channel(a, i) + ((channel(b, i) - channel(a, i)) * (at - from)) / (to - from)), 255];
}

class HeatMap {
  constructor(element) {
    this.canvas = element.appendChild(document.createElement("canvas"));
    element.style.position = "relative";
    this.canvas.style.cssText = "position: absolute; width: 100%; height: 100%";
    Object.assign(this.canvas, { role: "img", ariaLabel: `The ${element.dataset.image} image` });
    this.canvas.addEventListener("pointermove", (event) => this.#tell(event));
    new ResizeObserver(() => this.#paint()).observe(element);
    matchMedia("(prefers-color-scheme: light)").addEventListener("change", () => this.#paint());
  }

  show(image, range, isSigned) {
    Object.assign(this, { image, range, isSigned, levels: image && bytesOf(image.levels) });
    this.#paint();
  }

  #paint() {
    const { pen, width, height } = fitted(this.canvas);
    if (!this.image || !width) return;
    const [[rows, columns], [low, high], stops] = [this.image.shape, this.range, this.isSigned ? signedScale() : GLOW];
    const table = Array.from({ length: MASKED }, (_, level) => shade(stops, (valueOf(this.image, level) - low) / (high - low)));
    const pixels = new ImageData(columns, rows);
    this.levels.forEach((level, i) => level === MASKED || pixels.data.set(table[level], 4 * i));
    const small = new OffscreenCanvas(columns, rows);
    small.getContext("2d").putImageData(pixels, 0, 0);

    this.zoom = Math.min((width - BAR_GAP - BAR - LABELS) / columns, (height - 2 * RIM) / rows);
    const [right, tall] = [this.zoom * columns, this.zoom * rows];
    pen.imageSmoothingEnabled = false;
    pen.drawImage(small, 0, RIM, right, tall);
    const gradient = pen.createLinearGradient(0, RIM + tall, 0, RIM);
    for (const stop of stops) gradient.addColorStop(...stop);
    pen.fillStyle = gradient;
    pen.fillRect(right + BAR_GAP, RIM, BAR, tall);
    pen.fillStyle = colour("faint");
    for (const tick of roundSteps(low, high, 5)) {
      pen.fillText(brief(tick), right + BAR_GAP + BAR + 3, RIM + tall * (1 - ((tick - low) / (high - low) || 0)));
    }
  }

  #tell({ offsetX, offsetY }) {
    const [column, row] = [offsetX, offsetY - RIM].map((own) => Math.floor(own / this.zoom));
    const level = column < this.image?.shape[1] ? this.levels[row * this.image.shape[1] + column] : undefined;
    this.canvas.title = level === undefined ? "" : level === MASKED ? "masked" : `${Number(valueOf(this.image, level).toPrecision(4))}`;
  }
}

// The rendered image shares the measured one's scale, so that the two can be compared. A wild fit does not set it.
function rangeOf(name, images) {
  const { low, high } = name === "rendered" ? images.measured : images[name];
  if (name === "residual") return [-Math.max(-low, high), Math.max(-low, high)];
  const top = images.rendered ? Math.max(high, Math.min(images.rendered.high, 2 * high)) : high;
  // With no background taken off, the measured image stands on a pedestal that the rendered one lacks.
  const pedestal = name === "rendered" && low - images.rendered.low > (top - low) / 4 ? low - images.rendered.low : 0;
  return [low - pedestal, top - pedestal];
}

const maps = new WeakMap();

export function drawImages(picture) {
  const spots = [picture.images, ...(picture.more_spots ?? [])];
  for (const element of document.querySelectorAll("[data-image]")) {
    const [images, name] = [spots[element.dataset.spot ?? 0], element.dataset.image];
    if (images?.[name] && !maps.has(element)) maps.set(element, new HeatMap(element));
    maps.get(element)?.show(images?.[name], images?.[name] && rangeOf(name, images), name === "residual");
  }
}

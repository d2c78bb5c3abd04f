// Which cells of the volume the object has visited: three slabs from the wall outwards, each as you face the wall.

import { pageData } from "./plots.js";
import { showProgress } from "./progress.js";

const SLABS = ["Near the wall", "Middle", "Far"];
const THIRDS = [2, 1, 0]; // x grows to the left, and z upwards
const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);

// In shares of the volume.
export function placeIn({ min, max }, position) {
  return position.map((value, i) => (max[i] > min[i] ? Math.min(Math.max((value - min[i]) / (max[i] - min[i]), 0), 1) : 0.5));
}

// `cells` is by x, y and z. `place` is the object's.
export function drawCells(element, cells, place) {
  const slabs = SLABS.map((title, y) => {
    const [figure, grid] = [make("figure"), make("div")];
    grid.append(...THIRDS.flatMap((z) => THIRDS.map((x) => make("i", { className: cells?.[x][y][z] ? "covered" : "" }))));
    if (place && Math.min(Math.floor(3 * place[1]), 2) === y) {
      Object.assign(grid.appendChild(make("b")).style, { left: `${100 * (1 - place[0])}%`, top: `${100 * (1 - place[2])}%` });
    }
    figure.append(grid, make("figcaption", { textContent: title }));
    return figure;
  });
  element.replaceChildren(...slabs);
}

export function showWalk(state) {
  showProgress(state);
  const place = state.fires && state.walk && placeIn(pageData("volume-data"), state.walk.position);
  drawCells(document.getElementById("walk"), state.walk?.cells, place);
  const cells = state.walk?.cells.flat(2);
  const sigma = state.walk?.sigma ? `, σ ${(100 * state.walk.sigma).toFixed(1)} cm` : "";
  if (cells) document.getElementById("walked").textContent = `${cells.filter(Boolean).length} of ${cells.length} parts${sigma}`;
  if (!state.fires) document.getElementById("walk-advice").textContent = "The walk is over, and the room is being learned. Put the object down.";
}

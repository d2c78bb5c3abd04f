// The panel about a run's room, and that room's sketch in the 3D view.

import { pageData } from "../plots.js";

export class LearnedRoom {
  shown = null;
  sketch = null;

  constructor(element, view, onChange) {
    Object.assign(this, { element, view, onChange, label: document.getElementById("whole-room") });
    this.label.addEventListener("change", () => this.surround());
  }

  // The server words the panel, so it is fetched whenever the room's report changes, and when the run ends.
  async follow(state) {
    const wanted = JSON.stringify([{ ...state.room, map: null }, state.active]); // live_map.js draws the map
    if (wanted === this.shown) return;
    const response = await fetch(this.element.dataset.address, { redirect: "manual" }).catch(() => null);
    if (!response?.ok) return;
    this.element.innerHTML = await response.text();
    this.shown = wanted;
    const sketch = pageData("sketch-data");
    if (!sketch?.roughness || JSON.stringify(sketch) === JSON.stringify(this.sketch)) return;
    this.sketch = sketch;
    this.label.hidden = false;
    this.label.querySelector("output").textContent = `learned room, ±${Math.round(100 * sketch.roughness)} cm`;
    this.surround();
  }

  surround() {
    this.view.surround(this.label.querySelector("input").checked ? this.sketch : null);
    this.onChange();
  }
}

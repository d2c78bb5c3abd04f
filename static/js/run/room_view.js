// The room in 3D, with the bench, and each object at its pose, its trail and its truth.

import { line, middle } from "../bench.js";
import { colour, draw, plain, triangles, xyz } from "../plots.js";
import { room } from "../room.js";
import { ellipsoid, place, plate, position } from "./geometry.js";

const TRAIL_FRAMES = 1500;
const TRAIL_POINTS = 400;
const LEAST_WIDTH = 100; // pixels. A window passes through less while it is printed or captured.

export class RoomView {
  // A redraw would snatch the camera from the user's hand.
  dragging = false;
  #drawn = null;

  constructor(element, setup, onRelease) {
    Object.assign(this, { element, setup });
    this.surround(null);
    const rebuild = () => (this.surround(this.sketch), onRelease());
    matchMedia("(prefers-color-scheme: light)").addEventListener("change", rebuild);
    new ResizeObserver(() => element.clientWidth > LEAST_WIDTH && rebuild()).observe(element);
    element.addEventListener("pointerdown", () => (this.dragging = true));
    for (const event of ["pointerup", "pointercancel"]) {
      window.addEventListener(event, () => this.dragging && ((this.dragging = false), onRelease()));
    }
  }

  // With a learned room's sketch, or with none. The view starts anew if its extent or its panel's width changes.
  surround(sketch) {
    Object.assign(this, room(this.element, this.setup.scene, sketch, { withBench: true }), { sketch });
    this.#drawn = null;
    this.layout.uirevision = `${Boolean(sketch)} ${this.element.clientWidth}`;
    Object.assign(this.layout, { width: this.element.clientWidth, height: this.element.clientHeight });
  }

  draw(frames, cursor) {
    if (this.dragging) return;
    const trail = frames.thinned(Math.max(0, cursor - TRAIL_FRAMES), cursor, TRAIL_POINTS);
    const wanted = `${cursor} ${trail.length} ${trail.at(-1)?.[0].frame}`;
    if (wanted === this.#drawn) return;
    this.#drawn = wanted;
    const moving = trail.length ? this.setup.names.flatMap((_, index) => this.object(index, trail.map((rows) => rows[index]))) : [];
    const isSameView = this.element.layout?.uirevision === this.layout.uirevision;
    const camera = (isSameView && this.element._fullLayout?.scene?._scene?.getCamera()) || this.layout.scene.camera;
    return draw(this.element, [...this.traces, ...moving], { ...this.layout, scene: { ...this.layout.scene, camera } }, { scrollZoom: false, responsive: false, modeBarButtons: [["toImage", "zoom3d", "pan3d", "tableRotation", "resetCameraLastSave3d"]] });
  }

  object(index, rows) {
    const [row, tone, name] = [rows.at(-1), colour(`series-${index}`), plain(this.setup.names[index])];
    const path = (prefix) => ({ type: "scatter3d", mode: "lines", ...xyz(rows.map((own) => position(own, prefix))), hoverinfo: "skip" });
    const traces = [{ ...path(""), name, line: { color: tone, width: 4 } }];
    if (position(row, "true_")) {
      traces.push({ ...path("true_"), name: "Truth", showlegend: index === 0, line: { color: colour("text"), width: 2, dash: "dot" } });
    }
    if (!position(row)) return traces;

    const drawing = this.setup.drawings[index];
    const corners = drawing?.corners ?? (row.width ? plate(row.width, row.height) : []);
    const body = row.status === "ok" ? tone : colour("bad");
    traces.push(
      corners.length
        ? { ...triangles(place(corners, row)), color: body, opacity: 0.6, flatshading: true, lighting: { ambient: 0.75 } }
        : { type: "scatter3d", mode: "markers", ...xyz(place(drawing?.positions ?? [[0, 0, 0]], row)), marker: { color: body, size: 3 }, showlegend: false },
      ...(row.sx === undefined ? [] : [{ ...triangles(ellipsoid(row, 3)), name: "3σ", color: colour("text"), opacity: 0.35 }]),
      // The way that the light takes round the corner.
      { ...line("Light", [this.lit[0], position(row), middle(this.seen)], "laser", 2, { showlegend: false }), opacity: 0.6 },
    );
    return traces;
  }
}

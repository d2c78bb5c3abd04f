// Painting a mask. The form sends the strokes, and the server paints them again at the camera's own size.

import { Picture } from "./picture.js";

function paintOn(element, field) {
  const picture = new Picture(element);
  const pen = picture.overlay.getContext("2d");
  const strokes = JSON.parse(field.value || "[]") ?? [];
  let stroke = null;

  function redraw() {
    pen.reset();
    Object.assign(pen, { strokeStyle: "#ff8a4c", lineCap: "round", lineJoin: "round" });
    for (const { points, radius, erase } of strokes) {
      Object.assign(pen, { lineWidth: 2 * radius, globalCompositeOperation: erase ? "destination-out" : "source-over" });
      pen.beginPath();
      [...points, points.at(-1)].forEach(([x, y], i) => pen.lineTo(x + i * 1e-4, y)); // a line of no length is not drawn
      pen.stroke();
    }
    field.value = JSON.stringify(strokes);
  }
  function extend(event) {
    if (!stroke) return;
    stroke.points.push(picture.position(event));
    redraw();
  }

  element.addEventListener("pointerdown", (event) => {
    const radius = Math.max(0.5, (picture.width * document.getElementById("brush").valueAsNumber) / 200);
    strokes.push((stroke = { points: [], radius, erase: document.getElementById("erase").checked }));
    element.setPointerCapture(event.pointerId);
    extend(event);
  });
  element.addEventListener("pointermove", extend);
  element.addEventListener("lostpointercapture", () => (stroke = null));
  for (const [id, kept] of [["undo", -1], ["clear", 0]]) {
    document.getElementById(id).addEventListener("click", () => {
      strokes.splice(kept);
      redraw();
    });
  }
  redraw();
}

const element = document.getElementById("painting");
if (element) paintOn(element, document.getElementById("id_strokes"));

// Painting a mask. The form sends the strokes, and the server paints them again at the camera's own size.

import { Picture } from "./picture.js";

const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], " ": [0, 0] };

function paintOn(element, field) {
  const picture = new Picture(element);
  const pen = picture.overlay.getContext("2d");
  // Every capture loads the page again, so the tab keeps what is painted until it is saved.
  const draft = `mask ${location.pathname} ${picture.width} × ${picture.height}`;
  const saved = JSON.stringify(JSON.parse(field.value || "[]") ?? []);
  const strokes = JSON.parse(sessionStorage.getItem(draft) ?? saved);
  field.form.addEventListener("submit", () => sessionStorage.removeItem(draft));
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
    const isSaved = field.value === saved;
    document.getElementById("unsaved").hidden = isSaved;
    if (isSaved) sessionStorage.removeItem(draft);
    else sessionStorage.setItem(draft, field.value);
  }
  function extend(event) {
    if (!stroke) return;
    stroke.points.push(picture.position(event));
    redraw();
  }

  const brush = () => Math.max(0.5, (picture.width * document.getElementById("brush").valueAsNumber) / 200);
  const begin = (points) => strokes.push((stroke = { points, radius: brush(), erase: document.getElementById("erase").checked }));

  const cursor = { x: picture.width / 2, y: picture.height / 2, ring: element.querySelector(".brush") };
  function moveCursor([across, down]) {
    cursor.x = Math.min(Math.max(cursor.x + across * brush(), 0), picture.width);
    cursor.y = Math.min(Math.max(cursor.y + down * brush(), 0), picture.height);
    const share = (length, whole) => `${(100 * length) / whole}%`;
    Object.assign(cursor.ring.style, { left: share(cursor.x, picture.width), top: share(cursor.y, picture.height), width: share(2 * brush(), picture.width) });
  }
  element.addEventListener("focus", () => moveCursor([0, 0]));
  element.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS)) return;
    event.preventDefault();
    const from = [cursor.x, cursor.y];
    moveCursor(KEYS[event.key]);
    if (event.key !== " " && !event.shiftKey) return;
    begin([from, [cursor.x, cursor.y]]);
    stroke = null;
    redraw();
  });

  element.addEventListener("pointerdown", (event) => {
    begin([]);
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

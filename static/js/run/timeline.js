// The bar at the foot of the window: the run's statuses over time, and the buttons and keys that move through it.

import { colour, fitted, roundSteps } from "../plots.js";
import { frameWord } from "../room.js";
import { words } from "./readouts.js";
import { Statuses } from "./statuses.js";
import { when } from "./transport.js";

const TONES = { poor_fit: "warn", no_object: "series-3", bad_frame: "bad" };
const [RULER, TICK_SPACING, LEAST_MARK] = [15, 90, 2]; // pixels
const LEAST_SHARE = 0.5; // of a lane's height, so that a single pose in a bin shows
const WHEEL_PIXELS = 300; // that zoom by two
const element = (id) => document.getElementById(id);

// Whatever has the focus keeps the keys that it has a use for.
function isTaken({ target, key, ctrlKey, metaKey, altKey, defaultPrevented }) {
  if (ctrlKey || metaKey || altKey || defaultPrevented) return true;
  if (target.closest("input:not(#slider), select, textarea, [contenteditable], .scroll")) return true;
  return key === " " && target.closest("button, summary") !== null;
}

export class Timeline {
  constructor(transport, feed, setup, onChange) {
    Object.assign(this, { transport, feed, setup, statuses: new Statuses(feed, onChange) });
    [this.bar, this.track, this.slider] = ["timeline", "track", "slider"].map(element);
    this.#listenToButtons();
    this.#listenToKeys();
    this.#listenToTrack();
    new ResizeObserver(() => {
      document.documentElement.style.setProperty("--timeline", `${this.bar.offsetHeight}px`);
      onChange();
    }).observe(this.bar);
  }

  #listenToButtons() {
    const { transport } = this;
    const actions = {
      play: () => transport.toggle(),
      back: () => transport.step(-1),
      forward: () => transport.step(1),
      follow: () => transport.seek(null),
      flagged: () => this.#jump(1) || this.#jump(1, -1),
      closer: () => transport.zoom(2),
      whole: () => transport.showAll(),
    };
    for (const [id, act] of Object.entries(actions)) {
      element(id).addEventListener("click", ({ detail: clicks }) => {
        act();
        if (clicks) this.slider.focus(); // or the space bar would press this button again
      });
    }
    element("speed").addEventListener("change", ({ target }) => (transport.speed = Number(target.value)));
    transport.speed = Number(element("speed").value);
    this.slider.addEventListener("input", () => transport.seek(this.slider.valueAsNumber));
  }

  #listenToKeys() {
    const { transport } = this;
    const keys = {
      " ": () => transport.toggle(),
      ArrowLeft: (far) => transport.step(far ? -this.#stride : -1),
      ArrowRight: (far) => transport.step(far ? this.#stride : 1),
      Home: () => transport.seek(0),
      End: () => transport.seek(null),
      n: () => this.#jump(1),
      p: () => this.#jump(-1),
      "+": () => transport.zoom(2),
      "=": () => transport.zoom(2),
      "-": () => transport.zoom(0.5),
      0: () => transport.showAll(),
      "?": () => element("keys").toggleAttribute("open"),
    };
    document.addEventListener("keydown", (event) => {
      const act = keys[event.key.length === 1 ? event.key.toLowerCase() : event.key];
      if (!act || isTaken(event)) return;
      event.preventDefault();
      act(event.shiftKey);
    });
  }

  #listenToTrack() {
    const { track, transport } = this;
    const frameUnder = ({ clientX }) => {
      const [{ left, width }, [first, last]] = [track.getBoundingClientRect(), transport.view];
      return Math.max(Math.min(first + Math.floor(((clientX - left) / width) * (last - first + 1)), last), first);
    };
    track.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      track.setPointerCapture(event.pointerId);
      transport.seek(frameUnder(event));
    });
    track.addEventListener("pointermove", (event) => track.hasPointerCapture(event.pointerId) && transport.seek(frameUnder(event)));
    track.addEventListener("click", () => this.slider.focus());
    track.addEventListener("dblclick", () => transport.showAll());
    const turn = (event) => {
      event.preventDefault();
      transport.zoom(2 ** (-event.deltaY / WHEEL_PIXELS), frameUnder(event));
    };
    track.addEventListener("wheel", turn, { passive: false });
  }

  get #stride() {
    const [first, last] = this.transport.view;
    return Math.max(Math.round((last - first) / 50), 10);
  }

  // To where the next or the previous stretch of poses that are not ok begins. The view tells the finest.
  #jump(direction, from = this.transport.cursor) {
    for (const range of [this.transport.view, [0, this.transport.last]]) {
      const { marks } = this.statuses.between(...range);
      const ends = new Set(marks.map((own) => `${own.object} ${own.status} ${own.start + own.step}`));
      const starts = marks.filter((own) => !ends.has(`${own.object} ${own.status} ${own.first}`)).map((own) => own.first);
      const found = direction > 0 ? starts.find((own) => own > from) : starts.findLast((own) => own < from);
      if (found === undefined) continue;
      this.transport.seek(found);
      return true;
    }
    return false;
  }

  show() {
    const { transport, slider } = this;
    const [[first, last], { cursor }] = [transport.view, transport];
    Object.assign(slider, { min: first, max: last, value: cursor });
    const time = transport.frames.at(cursor)?.[0].time;
    const clock = `${frameWord(this.setup.scene)} ${cursor} of 0–${transport.last}${time === undefined ? "" : ` · ${time.toFixed(2)} s`}`;
    slider.ariaValueText = element("clock").textContent = cursor < 0 ? "No poses yet" : clock;
    element("play").ariaLabel = transport.isPlaying ? "Pause" : "Play";
    element("follow").hidden = transport.chosen === null || !this.feed.state.active;
    element("whole").hidden = !transport.isZoomed;
    element("flagged").hidden = !this.statuses.flagged;
    for (const own of this.bar.querySelectorAll("[data-status]")) {
      const count = this.feed.state.summary.statuses?.[own.dataset.status];
      Object.assign(own, { hidden: !count, textContent: `${count?.toLocaleString("en")} ${words(own.dataset.status)}` });
    }
    this.#paint(first, last, cursor);
  }

  #paint(first, last, cursor) {
    const { pen, width, height } = fitted(this.track.querySelector("canvas"));
    const x = (frame) => ((frame - first) * width) / (last - first + 1);
    const lanes = this.setup.names.length;
    const lane = (height - RULER) / lanes;
    const fill = (tone, from, to, object, share = 1, above = 0) => {
      const wide = Math.max(Math.ceil(x(to)) - Math.floor(x(from)), LEAST_MARK);
      pen.fillStyle = tone;
      pen.fillRect(Math.min(Math.floor(x(from)), width - LEAST_MARK), RULER + lane * (object + above), wide, (lane - 1) * share);
    };
    const { marks, known } = cursor < 0 ? { marks: [], known: 0 } : this.statuses.between(first, last);
    for (let object = 0; object < lanes; object++) {
      fill(colour("line"), first, last + 1, object);
      // What is ok is a low band, so that the rest stands out by its shape as well as its colour.
      if (known > first) fill(colour("good"), first, known, object, 0.4, 0.6 * (1 - 1 / lane));
    }
    for (const [status, name] of Object.entries(TONES)) {
      const tone = colour(name);
      for (const own of marks.filter((mark) => mark.status === status && mark.start + mark.step > first && mark.start <= last)) {
        const end = Math.min(own.start + own.step, this.transport.last + 1);
        fill(tone, own.start, end, own.object, Math.max(own.poses / (end - own.start), LEAST_SHARE));
      }
    }
    if (cursor < 0) return;
    this.#paintRuler(pen, x, width);
    const at = Math.max(Math.min(x(cursor + 0.5), width - 1), 1);
    pen.fillStyle = colour("text");
    pen.fillRect(at - 1, RULER - 4, 2, height);
    pen.fill(new Path2D(`M${at - 5} ${RULER - 6}h10l-5 7z`));
  }

  #paintRuler(pen, x, width) {
    const rows = this.transport.sample.map((own) => own[0]);
    if (rows.length < 2) return;
    const isTimed = rows[0].time !== undefined;
    pen.fillStyle = colour("faint");
    for (const tick of roundSteps(when(rows[0]), when(rows.at(-1)), width / TICK_SPACING)) {
      if (!isTimed && !Number.isInteger(tick)) continue;
      const [at, text] = [x(this.transport.frameAt(tick, rows) + 0.5), isTimed ? `${tick} s` : `${tick}`];
      pen.fillRect(Math.round(at), 2, 1, RULER - 2);
      if (at + pen.measureText(text).width + 4 < width) pen.fillText(text, at + 4, 6);
    }
  }
}

// Which frame is shown (the latest, a chosen one, or one after another), and which stretch of the run is in view.

const UNTIMED_RATE = 25;
const TICK_MS = 40;
const FEWEST_IN_VIEW = 8;
const MOST_POINTS = 700;

export const when = (row) => row.time ?? row.frame;
const clamp = (value, low, high) => Math.max(Math.min(value, high), low);

export class Transport {
  chosen = null; // null follows the latest frame
  speed = 1;
  #zoom = null; // [first, last], or null for the whole run
  #timer = null;

  constructor(frames, onChange) {
    Object.assign(this, { frames, onChange });
  }

  get last() {
    return this.frames.length - 1;
  }

  get cursor() {
    return this.chosen ?? this.last;
  }

  get isPlaying() {
    return this.#timer !== null;
  }

  get isZoomed() {
    return this.#zoom !== null;
  }

  // It turns the page when the cursor leaves it, and slides along with a live run.
  get view() {
    if (!this.#zoom) return [0, Math.max(this.last, 0)];
    const [first, last] = this.#zoom;
    if (this.cursor < first) this.#place(this.cursor - (last - first), last - first);
    if (this.cursor > last) this.#place(this.cursor, last - first);
    return this.#zoom;
  }

  // Evenly spaced frames of the view, as far as they have arrived.
  get sample() {
    return this.frames.thinned(...this.view, MOST_POINTS);
  }

  // The frame at that place on a plot's time axis.
  frameAt(time, rows = this.sample.map((own) => own[0])) {
    const after = rows.findIndex((row) => when(row) >= time);
    if (after < 1) return rows.at(after)?.frame ?? 0;
    const [a, b] = [rows[after - 1], rows[after]];
    return a.frame + ((b.frame - a.frame) * (time - when(a))) / (when(b) - when(a));
  }

  seek(frame) {
    clearInterval(this.#timer);
    [this.#timer, this.chosen] = [null, frame === null || this.last < 0 ? null : clamp(Math.round(frame), 0, this.last)];
    this.onChange();
  }

  step(frames) {
    this.seek(this.cursor + frames);
  }

  toggle() {
    if (this.isPlaying) return this.seek(this.chosen);
    if (this.last < 1) return;
    let [place, then] = [this.cursor < this.last ? this.cursor : 0, performance.now()];
    const seconds = this.frames.at(this.last)?.[0].time;
    const rate = seconds ? this.last / seconds : UNTIMED_RATE;
    this.#timer = setInterval(() => {
      const now = performance.now();
      [place, then] = [place + (this.speed * rate * (now - then)) / 1000, now];
      if (place >= this.frames.length) return this.seek(null);
      this.chosen = Math.floor(place);
      this.onChange();
    }, TICK_MS);
    this.chosen = place;
    this.onChange();
  }

  // By `factor`, with the frame `fixed` staying where it is.
  zoom(factor, fixed = this.cursor) {
    const [first, last] = this.view;
    this.zoomTo(fixed - (fixed - first) / factor, fixed + (last - fixed) / factor);
  }

  zoomTo(first, last) {
    const width = Math.max(Math.round(last - first), FEWEST_IN_VIEW);
    if (width >= this.last) this.#zoom = null;
    else this.#place(Math.round(first), width);
    const inView = this.#zoom ? clamp(this.cursor, ...this.#zoom) : this.cursor;
    if (inView === this.cursor) this.onChange();
    else this.seek(inView);
  }

  showAll() {
    this.zoomTo(0, Infinity);
  }

  #place(first, width) {
    const start = clamp(first, 0, this.last - width);
    this.#zoom = [start, start + width];
  }
}

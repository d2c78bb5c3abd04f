// The part of a run's pose table that this page holds. What a plot wants and it lacks is fetched, and what no plot
// has wanted for long is dropped, so neither the first view nor the memory depends on the run's length.

const [MOST_KEPT, MOST_FETCHED, AROUND] = [20000, 1000, 400];

export class Frames {
  #rows = new Map(); // frame → a row for each object; the least recently used first
  #fetching = new Set(); // steps

  constructor(length, onChange) {
    Object.assign(this, { length, onChange });
  }

  add({ columns, rows }) {
    for (const values of rows) {
      const row = Object.fromEntries(columns.map((name, i) => [name, values[i]]).filter(([, value]) => value !== null));
      if (!this.#rows.has(row.frame)) this.#rows.set(row.frame, []);
      this.#rows.get(row.frame)[row.object] = row;
      this.length = Math.max(this.length, row.frame + 1);
    }
    for (const frame of this.#rows.keys()) {
      if (this.#rows.size <= MOST_KEPT) break;
      this.#rows.delete(frame);
    }
  }

  has(frame) {
    return this.#rows.has(frame);
  }

  // Undefined until it has arrived.
  at(frame) {
    if (frame < 0 || frame >= this.length) return undefined;
    const rows = this.#use(frame);
    if (!rows) this.#fetch(Math.max(frame - AROUND / 4, 0), AROUND, 1);
    return rows;
  }

  // At most `most` evenly spaced frames from `first` to `last`. The choice stays put as a live run grows.
  thinned(first, last, most) {
    const step = 2 ** Math.max(0, Math.ceil(Math.log2((last - first + 1) / most)));
    const chosen = [];
    for (let frame = first - (first % step); frame < last; frame += step) {
      chosen.push(this.#use(frame));
      if (!chosen.at(-1)) this.#fetch(frame, Math.min(Math.ceil((last - frame) / step) + AROUND / 4, MOST_FETCHED), step);
    }
    return [...chosen, this.at(last)].filter(Boolean);
  }

  #use(frame) {
    const rows = this.#rows.get(frame);
    if (this.#rows.delete(frame)) this.#rows.set(frame, rows);
    return rows;
  }

  // One at a time for each step. Its end redraws the page, which asks for whatever is still missing.
  async #fetch(first, count, step) {
    if (this.#fetching.has(step)) return;
    this.#fetching.add(step);
    try {
      const message = await (await fetch(`rows/${first}/${count}/${step}`)).json();
      if (!message.rows.length) throw new Error("The run has lost these frames.");
      this.add(message);
    } catch {
      await new Promise((done) => setTimeout(done, 2000));
    }
    this.#fetching.delete(step);
    this.onChange();
  }
}

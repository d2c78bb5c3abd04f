// Where a run's poses are not ok. The server counts them in bins, so that one bad frame in a million still shows.

const [MOST_BINS, MOST_FRAMES] = [1024, 65536]; // in one answer, as on the server
const MOST_TILES = 200;
const RETRY_MS = 2000;

export class Statuses {
  #tiles = new Map(); // "first/bins/step" → what the server answered, and how many poses were flagged in all by then
  #fetching = false;

  constructor(feed, onChange) {
    Object.assign(this, { feed, onChange });
  }

  get flagged() {
    const { ok, ...others } = this.feed.state.summary.statuses ?? {};
    return Object.values(others).reduce((sum, count) => sum + count, 0);
  }

  // The flagged bins from `first` to `last`, and the frame up to which they are `known`. The rest is on its way.
  between(first, last) {
    const step = Math.min(2 ** Math.max(0, Math.ceil(Math.log2((last - first + 1) / MOST_BINS))), MOST_FRAMES);
    const [stored, marks] = [Math.min(this.feed.state.pairs, last + 1), []];
    const span = Math.min(step * MOST_BINS, MOST_FRAMES);
    for (let start = first - (first % span); this.flagged && start < stored; start += span) {
      const tile = this.#tile(start, span, step);
      marks.push(...(tile?.marks ?? []));
      if (!this.#isWhole(tile, start + span)) return { marks, known: tile?.end ?? start };
    }
    // A live run's newest poses arrive before the state that counts them.
    let known = Math.max(stored, first);
    for (; known <= last && this.feed.frames.has(known); known++) {
      const rows = this.feed.frames.at(known).filter((row) => row.status !== "ok");
      marks.push(...rows.map(({ object, status, frame }) => ({ object, status, first: frame, poses: 1, start: frame, step: 1 })));
    }
    return { marks, known };
  }

  #isWhole(tile, end) {
    return tile && (tile.end >= Math.min(end, this.feed.state.pairs) || tile.flagged === this.flagged);
  }

  #tile(start, span, step) {
    const name = `${start}/${span / step}/${step}`;
    const tile = this.#tiles.get(name);
    if (!this.#isWhole(tile, start + span)) this.#fetch(name, step);
    return tile;
  }

  async #fetch(name, step) {
    if (this.#fetching) return;
    this.#fetching = true;
    try {
      const { flagged } = this;
      const { marks, end } = await (await fetch(`statuses/${name}`)).json();
      if (this.#tiles.size > MOST_TILES) this.#tiles.delete(this.#tiles.keys().next().value);
      this.#tiles.set(name, { marks: marks.map((own) => ({ ...own, start: own.first - (own.first % step), step })), end, flagged });
    } catch {
      await new Promise((done) => setTimeout(done, RETRY_MS));
    }
    this.#fetching = false;
    this.onChange();
  }
}

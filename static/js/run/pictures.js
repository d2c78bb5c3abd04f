// The wall's images or the histograms: a live run's newest, or those that were stored at or before the cursor.

import { HistogramView } from "../histograms.js";
import { drawImages } from "../images.js";
import { frameWord } from "../room.js";

export class Pictures {
  #known = { from: Infinity, to: -Infinity }; // the last preview, and the frames that it is known to hold for
  #fetching = false;
  #shown = null;

  constructor(feed, transport, setup) {
    const element = document.getElementById("histograms");
    Object.assign(this, { feed, transport, setup, histograms: element && new HistogramView(element) });
  }

  show() {
    const preview = this.#wanted();
    if (!preview || preview.frame === this.#shown) return;
    this.#shown = preview.frame;
    document.getElementById("picture-frame").textContent = preview.frame === undefined ? "counts" : `counts, ${frameWord(this.setup.scene)} ${preview.frame}`;
    this.histograms ? this.histograms.show(preview.histograms) : drawImages(preview);
  }

  #wanted() {
    const { chosen, cursor } = this.transport;
    const { preview: live, state } = this.feed;
    if (live && state.active && (chosen === null || chosen === live.frame)) this.#known = { preview: live, from: live.frame, to: cursor };
    if (cursor >= 0 && !(this.#known.from <= cursor && cursor <= this.#known.to)) this.#fetch(cursor);
    return this.#known.preview;
  }

  async #fetch(frame) {
    if (this.#fetching) return;
    this.#fetching = true;
    const preview = await fetch(`previews/${frame}`).then((response) => response.json()).catch(() => ({}));
    this.#known = { preview, from: preview.frame ?? frame, to: frame };
    this.#fetching = false;
    this.transport.onChange();
  }
}

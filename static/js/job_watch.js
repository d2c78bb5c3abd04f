// Follows a job that the page shows as active, and reloads the page when it ends.

import { showProgress } from "./progress.js";

const ASK_MS = 250;

export async function watchJob(onState = showProgress) {
  const job = document.querySelector("[data-job]");
  for (; job; await new Promise((done) => setTimeout(done, ASK_MS))) {
    // Asking keeps a live view firing, which a tab that nobody sees must not do.
    if (document.hidden && job.hasAttribute("data-stop-on-leaving")) continue;
    try {
      const state = await (await fetch(job.dataset.job)).json();
      if (!state.active) return location.replace(location.pathname);
      onState(state);
    } catch {
      // The server is away for now: ask again.
    }
  }
}

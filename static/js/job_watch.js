// Follows a job that the page shows as active, and reloads the page when it ends.

import { showProgress } from "./progress.js";

const ASK_MS = 250;

export async function watchJob(onState = showProgress) {
  const address = document.querySelector("[data-job]")?.dataset.job;
  while (address) {
    try {
      const state = await (await fetch(address)).json();
      if (!state.active) return location.replace(location.pathname);
      onState(state);
    } catch {
      // The server is away for now: ask again.
    }
    await new Promise((done) => setTimeout(done, ASK_MS));
  }
}

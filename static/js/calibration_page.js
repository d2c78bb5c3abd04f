import { drawImages } from "./images.js";
import { pageData } from "./plots.js";
import { showProgress } from "./progress.js";

async function watch(address) {
  try {
    const state = await (await fetch(address)).json();
    if (!state.active) return location.reload();
    showProgress(state);
  } catch {
    // The server is away for now: ask again.
  }
  setTimeout(() => watch(address), 300);
}

const running = document.querySelector("[data-state]");
if (running) watch(running.dataset.state);
if (document.getElementById("picture-data")) drawImages(pageData("picture-data").images);

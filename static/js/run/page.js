// A run's page. Numbers follow every message, and plots are drawn only as often as this browser can afford.

import { HistogramView } from "../histograms.js";
import { drawImages } from "../images.js";
import { pageData } from "../plots.js";
import { frameWord } from "../room.js";
import { Feed } from "./feed.js";
import { LearnedRoom } from "./learned_room.js";
import { showPose, showState } from "./readouts.js";
import { RoomView } from "./room_view.js";
import { MOST_POINTS, Series } from "./series.js";
import { Transport } from "./transport.js";

const setup = pageData("run-data");
const element = (id) => document.getElementById(id);

// Runs `task` soon after each call, and rests between runs for as long as the last one took, times `rest`.
function throttled(task, leastMs, rest) {
  let [wanted, busy] = [false, false];
  return async () => {
    wanted = true;
    if (busy) return;
    busy = true;
    try {
      while (wanted) {
        await new Promise(requestAnimationFrame);
        wanted = false;
        const started = performance.now();
        await task();
        await new Promise((done) => setTimeout(done, Math.max(leastMs, rest * (performance.now() - started))));
      }
    } finally {
      busy = false;
    }
  };
}

let [shownImages, askedFor] = [null, null];
async function showImages() {
  let preview = feed.state.active && transport.chosen === null ? feed.preview : null;
  if (!preview) {
    if (transport.cursor < 0 || askedFor === transport.cursor) return;
    askedFor = transport.cursor;
    preview = await fetch(`previews/${askedFor}`).then((response) => response.json()).catch(() => ({}));
  } else askedFor = null;
  if (preview.frame === shownImages) return;
  shownImages = preview.frame;
  element("picture-frame").textContent = preview.frame === undefined ? "counts" : `counts, ${frameWord(setup.scene)} ${preview.frame}`;
  histograms ? histograms.show(preview.histograms) : drawImages(preview);
}

function showNumbers() {
  showState(feed.state, feed.offline, setup);
  transport.show();
  showPose(feed.frames, transport.cursor, setup);
}

// Setting 3D up holds the page for most of a second without a GPU, so the numbers and the series go first.
let seriesShown;
const firstLook = new Promise((done) => (seriesShown = done));

async function showSeries() {
  const isWhole = !feed.frames.length || feed.frames.at(0);
  await Promise.all(series.map((own) => own.draw(feed.frames, transport.cursor)));
  if (isWhole) setTimeout(seriesShown, 100);
}

const updates = [
  throttled(showNumbers, 80, 1),
  throttled(showSeries, 250, 5),
  throttled(() => firstLook.then(() => roomView.draw(feed.frames, transport.cursor)), 60, 3),
  throttled(showImages, 100, 4),
  throttled(() => learnedRoom?.follow(feed.state), 250, 1),
];
const update = () => updates.forEach((own) => own());

const feed = new Feed(setup.id, setup.state, update);
feed.frames.thinned(0, feed.frames.length - 1, MOST_POINTS); // on its way while the plots are set up
const transport = new Transport(feed.frames, update);
const histograms = element("histograms") && new HistogramView(element("histograms"));
const roomView = new RoomView(element("room"), setup, update);
const learnedRoom = element("room-facts") && new LearnedRoom(element("room-facts"), roomView, update);
const series = Object.entries({ position: "", angles: "r", velocity: "v" })
  .filter(([id]) => element(id))
  .map(([id, prefix]) => new Series(element(id), [..."xyz"].map((axis) => prefix + axis), setup, update));

element("object")?.addEventListener("change", update);
element("stop")?.addEventListener("submit", (event) => {
  event.preventDefault(); // a reload would fetch the whole run again
  fetch(event.target.action, { method: "POST", body: new FormData(event.target), redirect: "manual" })
    .then((response) => response.type === "opaqueredirect" || event.target.submit())
    .catch(() => event.target.submit());
});
update();

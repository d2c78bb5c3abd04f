// A run's page. Numbers and images follow every message, and plots are drawn only as often as this browser can afford.

import { pageData } from "../plots.js";
import { Feed } from "./feed.js";
import { LearnedRoom } from "./learned_room.js";
import { showMap } from "./live_map.js";
import { Pictures } from "./pictures.js";
import { showPose, showState } from "./readouts.js";
import { RoomView } from "./room_view.js";
import { Series, columnLane, errorLanes } from "./series.js";
import { Timeline } from "./timeline.js";
import { Transport } from "./transport.js";
import { verdictFollower } from "./verdict.js";

const LONGEST_REST_MS = 2000; // or one slow draw, such as the first, would leave a plot stale for long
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
        await new Promise((done) => setTimeout(done, Math.min(Math.max(leastMs, rest * (performance.now() - started)), LONGEST_REST_MS)));
      }
    } finally {
      busy = false;
    }
  };
}

function showNumbers() {
  showState(feed.state, feed.offline, setup);
  showPose(feed.frames, transport.cursor, setup);
  timeline.show();
  series.forEach((own) => own.showCursor());
  if (!pictures.histograms) pictures.show();
}

// Setting 3D up holds the page for most of a second without a GPU, so the numbers and the series go first.
let seriesShown;
const firstLook = new Promise((done) => (seriesShown = done));

async function showSeries() {
  const isWhole = feed.frames.length ? feed.frames.at(transport.view[0]) : !feed.state.active;
  await Promise.all(series.map((own) => own.draw()));
  if (isWhole) setTimeout(seriesShown, 100);
}

const updates = [
  throttled(showNumbers, 50, 1),
  throttled(showSeries, 250, 5),
  throttled(() => firstLook.then(() => roomView.draw(feed.frames, transport.cursor)), 60, 3),
  throttled(() => pictures.histograms && pictures.show(), 100, 2),
  throttled(() => element("map") && showMap(feed.state, feed.frames, transport.cursor, setup.scene.volume), 200, 3),
  throttled(() => learnedRoom?.follow(feed.state), 250, 1),
  throttled(() => followVerdict(feed.state), 250, 1),
];
const update = () => updates.forEach((own) => own());

const feed = new Feed(setup.id, setup.state, update);
const transport = new Transport(feed.frames, update);
const timeline = new Timeline(transport, feed, setup, update);
const pictures = new Pictures(feed, transport, setup);
const roomView = new RoomView(element("room"), setup, update);
const learnedRoom = element("room-facts") && new LearnedRoom(element("room-facts"), roomView, update);
const followVerdict = verdictFollower(element("verdict"), setup.state);

// A locked axis gets no lane, unless that would leave its panel empty.
function columns(axes, prefix = "") {
  const free = axes.filter((axis) => !setup.locked.includes(axis));
  return (free.length ? free : axes).map((axis) => columnLane(prefix + axis));
}

const [shifts, turns] = [["x", "y", "z"], ["rx", "ry", "rz"]];
const series = Object.entries({ position: columns(shifts), angles: columns(turns), errors: errorLanes(setup.axes.includes("rx")), velocity: columns(shifts, "v") })
  .filter(([id]) => element(id))
  .map(([id, lanes]) => new Series(element(id), lanes, setup, transport));

// What stands above the board comes and goes: the progress bar, warnings and the verdict.
const board = document.querySelector(".board");
const fitBoard = () => board.style.setProperty("--above", `${board.offsetTop}px`);
for (const own of board.parentElement.querySelectorAll(":scope > :has(~ .board)")) new ResizeObserver(fitBoard).observe(own);
fitBoard();

matchMedia("(prefers-color-scheme: light)").addEventListener("change", update);
element("object")?.addEventListener("change", update);
element("stop")?.addEventListener("submit", (event) => {
  event.preventDefault(); // a reload would fetch the whole run again
  fetch(event.target.action, { method: "POST", body: new FormData(event.target), redirect: "manual" })
    .then((response) => response.type === "opaqueredirect" || event.target.submit())
    .catch(() => event.target.submit());
});
update();

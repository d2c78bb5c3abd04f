// Sends the emergency stop without leaving the page, so that the page can say at once if it fails.

const ANSWER_MS = 1500; // the server waits up to half a second for a broker that is away
const SWITCH_OFF_MS = 3000; // for the worker to close the laser, and for the bar to hear of it
const CUT_THE_POWER = "Use the laser's key switch or interlock now.";

const bar = document.getElementById("laser");
const outcome = document.getElementById("stop-outcome");
const form = document.getElementById("emergency").form;
let phase = "idle"; // then sending, and failed or received, and at last settled
let timer;

function enter(next, after = null, ms = 0) {
  phase = next;
  clearTimeout(timer);
  if (after) timer = setTimeout(() => enter(after), ms);
  show();
}

function show() {
  const mayBeLit = ["firing", "unknown"].includes(bar.dataset.state);
  if (phase === "settled" && !mayBeLit) phase = "idle"; // the bar itself now says that it is off
  const words = {
    idle: "",
    sending: "Sending the emergency stop…",
    failed: `The emergency stop got no answer from the lab. ${CUT_THE_POWER}`,
    received: "The emergency stop was received. No laser fires until its rig is armed again.",
    settled: `The emergency stop was received, but a laser is not confirmed off. ${CUT_THE_POWER}`,
  }[phase];
  outcome.hidden = !words;
  outcome.classList.toggle("alarm", phase === "failed" || phase === "settled");
  if (outcome.textContent !== words) outcome.textContent = words;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  // A late request is not given up: the alarm shows meanwhile. Pressing again does not put the alarm off.
  if (phase !== "sending" && phase !== "failed") enter("sending", "failed", ANSWER_MS);
  const request = { method: "POST", headers: { Accept: "application/json" }, keepalive: true, priority: "high" };
  const answer = await fetch(form.action, request).then((response) => response.json()).catch(() => null);
  if (answer?.stopped) enter("received", "settled", SWITCH_OFF_MS);
  else enter("failed");
});
document.addEventListener("laser-changed", show);

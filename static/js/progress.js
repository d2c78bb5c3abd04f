// A job's progress bar, its warnings, and why it failed.

function say(id, text) {
  const element = document.getElementById(id);
  element.hidden = !text;
  if (element.textContent !== text) element.textContent = text;
}

export function showProgress(state) {
  const box = document.getElementById("progress");
  const bar = box.querySelector("progress");
  box.hidden = !state.active;
  if (state.total) Object.assign(bar, { max: state.total, value: state.done });
  else bar.removeAttribute("value");

  let text = state.stage || "Starting";
  if (state.done || state.total) text += `: ${state.done}${state.total ? ` of ${state.total}` : ""}`;
  if (state.stage === "Tracking" && state.pairs === 0) text = "Searching the volume for the object";
  if (state.status === "queued") text = state.waiting;
  box.querySelector("span").textContent = state.stop_requested ? "Stopping" : text;
  say("message", state.message);
  say("warnings", state.warnings.join("\n"));
}

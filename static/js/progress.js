// A job's progress bar, its warnings, and why it failed.

const SLOW_START = "Preparing. On a new machine, compiling takes about a minute.";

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

  let text = state.stage === "Preparing" || !state.stage ? SLOW_START : state.stage;
  if (state.done) text += `: ${state.done}${state.total ? ` of ${state.total}` : ""}`;
  if (state.status === "queued") text = state.waiting;
  box.querySelector("span").textContent = state.stop_requested ? "Stopping" : text;
  say("message", state.message);
  say("warnings", state.warnings.join("\n"));
}

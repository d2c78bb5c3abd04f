// The numbers on a run's page.

import { showProgress } from "../progress.js";
import { frameWord } from "../room.js";

const RATE_FRAMES = 50;
const element = (id) => document.getElementById(id);
export const words = (status) => status.replace("_", " ");

export function show(id, value, detail = "") {
  element(id).textContent = value;
  Object.assign(element(`${id}-detail`), { textContent: detail, title: detail });
}

export function showPose(frames, cursor, setup) {
  const row = frames.at(cursor)?.[element("object")?.selectedIndex ?? 0];
  if (!row) return;
  if (element("cost")) {
    const query = new URLSearchParams(element("cost").search);
    for (const name of ["frame", "object"]) query.set(name, row[name]);
    element("cost").search = query;
  }
  const speed = row.vx === undefined ? "" : `${Math.hypot(row.vx, row.vy, row.vz).toFixed(2)} m/s`;
  show("fit", words(row.status), row.reason || [row.misfit && `misfit ${row.misfit.toFixed(1)}`, speed].filter(Boolean).join(" · "));
  element("fit").className = row.status;
  for (const axis of setup.axes) {
    const [digits, unit] = axis.startsWith("r") ? [1, "°"] : [3, " m"];
    const sigma = row[`s${axis}`];
    if (row[axis] === undefined) show(axis, "–");
    else if (sigma === undefined) show(axis, row[axis].toFixed(digits) + unit, "no σ");
    else show(axis, row[axis].toFixed(digits) + unit, sigma ? `± ${sigma.toFixed(digits)}${unit}` : "locked");
  }
  const earlier = frames.at(Math.max(0, cursor - RATE_FRAMES))?.[0] ?? row;
  show("rate", row.clock > earlier.clock ? ((row.frame - earlier.frame) / (row.clock - earlier.clock)).toFixed(1) : "–", `${frameWord(setup.scene)}s a second`);
  show("solve", `${row.solve_ms.toFixed(row.solve_ms < 100 ? 1 : 0)} ms`, `${row.iterations} iteration${row.iterations === 1 ? "" : "s"}`);
}

export function showState(state, offline, setup) {
  showProgress(state);
  Object.assign(element("status"), { textContent: state.status, className: `badge ${state.status}` });
  element("offline").hidden = !offline;
  const holds = { active: state.active, ended: !state.active, frames: !state.active && state.has_frames };
  for (const own of document.querySelectorAll("[data-while]")) own.hidden = !holds[own.dataset.while];
  if (element("raw")) element("raw").textContent = state.raw_pairs ? `${state.raw_pairs} ${frameWord(setup.scene)}s, ${(state.raw_bytes / 2 ** 20).toFixed(1)} MB` : "None are kept";
  element("backend").textContent = state.backend;
  element("backend-note").textContent = state.backend_note;
  element("background").textContent = state.background;
  if (element("motion-prior")) element("motion-prior").textContent = state.motion_prior;
  const { statuses = {}, position_error: shift, angle_error: turn } = state.summary;
  element("statuses").textContent = Object.entries(statuses).map(([status, count]) => `${count} ${words(status)}`).join(", ") || "–";
  const ofAngles = turn != null && setup.axes.includes("rx") ? `${turn.toFixed(1)}° · ` : "";
  if (shift === undefined) show("rms", "–", state.pairs ? "no truth is known" : "");
  else show("rms", `${(100 * shift).toFixed(2)} cm`, `${ofAngles}${setup.names.length > 1 ? "all objects" : state.active ? "so far" : "overall"}`);
  element("errors").closest(".panel").hidden = shift === undefined;
  element("error").textContent = shift === undefined ? "No truth is known" : `${(100 * shift).toFixed(2)} cm${turn === null ? "" : ` and ${turn.toFixed(1)}°`}`;
}

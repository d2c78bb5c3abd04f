// The run's poses so far, kept complete through lost connections.

const REFUSED = 4403;
const RETRY_MS = 1000;

export class Feed {
  frames = []; // [frame][object]: a row of the pose table
  preview = null;
  offline = false;

  constructor(id, state, onChange) {
    Object.assign(this, { id, state, onChange });
    this.connect();
  }

  connect() {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    const socket = new WebSocket(`${scheme}://${location.host}/ws/runs/${this.id}/?first=${this.frames.length}`);
    let complete = false;
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.type === "poses") this.add(message);
      if (message.type === "preview") this.preview = message;
      if (message.type === "state") [this.state, complete] = [message, !message.active];
      this.offline = false;
      this.onChange();
    };
    socket.onclose = ({ code }) => {
      if (complete) return;
      if (code === REFUSED) return location.reload(); // signed out: this leads to the sign-in page
      this.offline = true;
      this.onChange();
      setTimeout(() => this.connect(), RETRY_MS);
    };
  }

  add({ columns, rows }) {
    for (const values of rows) {
      const row = Object.fromEntries(columns.map((name, i) => [name, values[i]]).filter(([, value]) => value !== null));
      (this.frames[row.frame] ??= [])[row.object] = row;
    }
  }
}

// At most `most` evenly spaced frames from `first` to `last`. The choice stays put as a live run grows.
export function thinned(frames, first, last, most) {
  const step = 2 ** Math.max(0, Math.ceil(Math.log2((last - first + 1) / most)));
  const chosen = [];
  for (let frame = first - (first % step); frame < last; frame += step) chosen.push(frames[frame]);
  return last >= 0 ? [...chosen, frames[last]] : [];
}

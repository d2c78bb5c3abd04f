// A run's state and its newest poses, kept up through lost connections.

import { Frames } from "./frames.js";

const REFUSED = 4403;
const RETRY_MS = 1000;
const NEWEST = 100;

export class Feed {
  preview = null;
  offline = false;

  constructor(id, state, onChange) {
    Object.assign(this, { id, state, onChange, frames: new Frames(state.pairs, onChange) });
    this.connect(Math.max(state.pairs - NEWEST, 0));
  }

  connect(first) {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    const socket = new WebSocket(`${scheme}://${location.host}/ws/runs/${this.id}/?first=${first}`);
    let complete = false;
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.type === "poses") this.frames.add(message);
      if (message.type === "preview") this.preview = message;
      if (message.type === "state") [this.state, complete] = [message, !message.active];
      this.offline = false;
      this.onChange();
    };
    socket.onclose = ({ code }) => {
      if (complete) return;
      if (code === REFUSED) return location.reload(); // signed out or removed: the page will say so
      this.offline = true;
      this.onChange();
      setTimeout(() => this.connect(this.frames.length), RETRY_MS);
    };
  }
}

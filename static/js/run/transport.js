// Which frame is shown: the latest, the one under the slider, or one after another in a replay.

const UNTIMED_RATE = 25;
const TICK_MS = 40;

export class Transport {
  chosen = null; // null follows the latest frame

  constructor(frames, onChange) {
    Object.assign(this, { frames, onChange });
    [this.slider, this.play, this.follow] = ["slider", "play", "follow"].map((id) => document.getElementById(id));
    this.slider.addEventListener("input", () => this.pause(this.slider.valueAsNumber));
    this.follow.addEventListener("click", () => this.pause(null));
    this.play.addEventListener("click", () => (this.timer ? this.pause(this.chosen) : this.replay()));
  }

  get cursor() {
    return this.chosen ?? this.frames.length - 1;
  }

  pause(frame) {
    clearInterval(this.timer);
    [this.timer, this.chosen] = [null, frame];
    this.onChange();
  }

  replay() {
    const last = this.frames.length - 1;
    if (last < 1) return;
    const seconds = this.frames.at(last)?.[0].time;
    const rate = seconds ? last / seconds : UNTIMED_RATE;
    const [first, started] = [this.cursor < last ? this.cursor : 0, performance.now()];
    this.timer = setInterval(() => {
      this.chosen = first + Math.floor((rate * (performance.now() - started)) / 1000);
      if (this.chosen >= this.frames.length) this.pause(null);
      else this.onChange();
    }, TICK_MS);
  }

  show() {
    Object.assign(this.slider, { max: Math.max(this.frames.length - 1, 0), value: this.cursor });
    this.play.textContent = this.timer ? "Pause" : "Replay";
    this.follow.hidden = this.chosen === null;
  }
}

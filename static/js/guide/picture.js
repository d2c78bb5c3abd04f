// A camera's picture that can be clicked. Positions are pixels from its outer top left corner.

const SVG = "http://www.w3.org/2000/svg";
const [LOUPE_PIXELS, LOUPE_SIZE] = [20, 140];

export class Picture {
  constructor(element) {
    this.image = element.querySelector("img");
    this.overlay = element.querySelector(".overlay");
    [this.width, this.height] = ["width", "height"].map((side) => Number(this.image.getAttribute(side)));
    this.element = element;
  }

  position({ clientX, clientY }) {
    const box = this.image.getBoundingClientRect();
    const shares = [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
    return [this.width, this.height].map((side, i) => Number((side * Math.min(Math.max(shares[i], 0), 1)).toFixed(2)));
  }

  onPick(picked) {
    const loupe = Object.assign(document.createElement("canvas"), { className: "loupe", width: LOUPE_SIZE, height: LOUPE_SIZE, hidden: true });
    this.element.append(loupe);
    this.element.classList.add("pickable");
    this.element.addEventListener("click", (event) => picked(this.position(event)));
    this.element.addEventListener("pointerleave", () => (loupe.hidden = true));
    this.element.addEventListener("pointermove", (event) => this.magnify(loupe, this.position(event)));
  }

  magnify(loupe, [column, row]) {
    const pen = loupe.getContext("2d");
    const zoom = LOUPE_SIZE / LOUPE_PIXELS;
    loupe.hidden = false;
    loupe.classList.toggle("left", column > this.width / 2);
    pen.reset();
    pen.fillRect(0, 0, LOUPE_SIZE, LOUPE_SIZE);
    pen.drawImage(this.image, LOUPE_SIZE / 2 - zoom * column, LOUPE_SIZE / 2 - zoom * row, zoom * this.width, zoom * this.height);
    pen.fillStyle = "#ff8a4c";
    pen.fillRect(LOUPE_SIZE / 2, 0, 1, LOUPE_SIZE);
    pen.fillRect(0, LOUPE_SIZE / 2, LOUPE_SIZE, 1);
  }

  mark(positions, numbered = true) {
    const size = this.width / 90;
    const shape = (tag, attributes, text = "") => {
      const element = Object.assign(document.createElementNS(SVG, tag), { textContent: text });
      Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
      return element;
    };
    const markers = positions.flatMap(([x, y], i) =>
      Number.isFinite(x + y)
        ? [shape("circle", { class: "marker", cx: x, cy: y, r: size }), shape("text", { x: x + 1.4 * size, y: y - size, "font-size": 2.2 * size }, numbered ? i + 1 : "")]
        : [],
    );
    this.overlay.replaceChildren(...markers);
  }
}

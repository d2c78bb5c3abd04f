import { draw, pageData } from "./plots.js";
import { room } from "./room.js";

const element = document.getElementById("scene");
const { traces, layout } = room(element, pageData("scene-data"), null, { withDevices: true });
draw(element, traces, layout, { scrollZoom: false });

// A click on the picture gives the laser spot in pixels, in place of the one in metres. A simulated rig offers its own.

import { pageData } from "../plots.js";
import { Picture } from "./picture.js";

const form = document.getElementById("spot-form");
const fill = (values) => Object.entries(values).forEach(([name, value]) => (form.elements[name].value = value));
if (form) {
  const picture = new Picture(document.getElementById("picture"));
  picture.onPick(([column, row]) => {
    fill({ spot_pixel_column: column, spot_pixel_row: row, spot_x: "", spot_z: "" });
    picture.mark([[column, row]], false);
  });
  document.getElementById("take-spots")?.addEventListener("click", () => {
    fill({ spot_pixel_column: "", spot_pixel_row: "" });
    pageData("offered-data").forEach(([x, z], i) => fill({ [`spot${i ? i + 1 : ""}_x`]: x, [`spot${i ? i + 1 : ""}_z`]: z }));
    picture.mark([]);
  });
}

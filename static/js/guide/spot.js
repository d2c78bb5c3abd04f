// A click on the picture gives the laser spot in pixels, in place of the one in metres.

import { Picture } from "./picture.js";

const form = document.getElementById("spot-form");
if (form) {
  const picture = new Picture(document.getElementById("picture"));
  picture.onPick(([column, row]) => {
    const values = { spot_pixel_column: column, spot_pixel_row: row, spot_x: "", spot_z: "" };
    Object.entries(values).forEach(([name, value]) => (form.elements[name].value = value));
    picture.mark([[column, row]], false);
  });
}

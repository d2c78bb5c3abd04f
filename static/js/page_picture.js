// The picture that comes with a page, if any: a camera's images, or histograms.

import { HistogramView } from "./histograms.js";
import { drawImages } from "./images.js";
import { pageData } from "./plots.js";

const picture = document.getElementById("picture-data") && pageData("picture-data");
if (picture?.images) drawImages(picture);
if (picture?.histograms) new HistogramView(document.getElementById("histograms")).show(picture.histograms);

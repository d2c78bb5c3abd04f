import { HistogramView } from "./histograms.js";
import { drawImages } from "./images.js";
import { pageData } from "./plots.js";
import "./scene_page.js";

const picture = document.getElementById("picture-data") && pageData("picture-data");
if (picture?.images) drawImages(picture);
if (picture?.histograms) new HistogramView(document.getElementById("histograms")).show(picture.histograms);

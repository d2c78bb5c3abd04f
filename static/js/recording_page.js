import { drawImages } from "./images.js";
import { pageData } from "./plots.js";
import "./scene_page.js";

if (document.getElementById("picture-data")) drawImages(pageData("picture-data").images);

import { drawObject } from "./object_view.js";
import { pageData } from "./plots.js";

drawObject(document.getElementById("surfels"), pageData("object-data"));

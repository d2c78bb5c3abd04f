import "./page_picture.js";
import "./scene_page.js";

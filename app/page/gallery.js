// The mode maps, as radio buttons: one stop for Tab, and the arrow keys within.

import { byId, element } from "./dom.js";
import { parseNpy } from "./npy.js";
import { request, routeUrl } from "./service.js";
import { paint } from "./tiles.js";
import { modeName, shortModeName } from "./wording.js";

const MOST_TILES = 120;
const TILE_PIXELS = 80;

const tiles = document.querySelector("#gallery .tiles");

export async function loadMaps(query, count, signal) {
  const wanted = { ...query, n_modes: Math.min(count, MOST_TILES), size: TILE_PIXELS };
  return parseNpy(await request(routeUrl("maps", wanted), "arrayBuffer", { signal }));
}

export function showMaps({ shape: [count, size], values }, { m, p, parameters }) {
  const isLit = (x, y) => {
    const radius = Math.hypot(2 * x + 1 - size, 2 * y + 1 - size) / size;
    return radius >= parameters.epsilon && radius <= 1;
  };
  // Tiles are kept, so that the one in focus stays so.
  while (tiles.children.length > count) tiles.lastChild.remove();
  while (tiles.children.length < count) tiles.append(newTile(tiles.children.length + 1));
  [...tiles.children].forEach((tile, i) => {
    const [radio, canvas, caption] = tile.children;
    radio.setAttribute("aria-label", `Mode ${i + 1}: ${modeName(m[i], p[i])}`);
    caption.replaceChildren(element("b", {}, i + 1), shortModeName(m[i], p[i]));
    paint(canvas, values.subarray(i * size ** 2, (i + 1) * size ** 2), size, isLit);
  });
  const extent = count < m.length ? `The first ${count} of ${m.length}. ` : "";
  byId("gallery-note").textContent =
    `${extent}Number and (m, p). Orange is positive, blue negative.`;
}

export function markTile(number) {
  tiles.querySelectorAll("input").forEach((radio, i) => (radio.checked = i + 1 === number));
}

export function onTileChosen(listener) {
  tiles.addEventListener("change", (event) => listener(Number(event.target.value)));
}

function newTile(number) {
  const radio = element("input", { type: "radio", class: "unseen", name: "tile", value: number });
  return element("label", { class: "tile" }, radio, element("canvas"), element("span"));
}

// Small pictures of modes.

import { diverging } from "./colours.js";

/** `map` runs row by row. Each picture has its own symmetric scale. */
export function paint(canvas, map, width, isLit) {
  const height = map.length / width;
  const peak = map.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);
  const image = new ImageData(width, height);
  map.forEach((value, i) => {
    const [x, y] = [i % width, Math.floor(i / width)];
    if (!isLit(x, y)) return;
    // Row 0 goes at the bottom, so that θ runs anticlockwise.
    const at = 4 * ((height - 1 - y) * width + x);
    image.data.set(diverging(value / peak), at);
    image.data[at + 3] = 255;
  });
  Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// Colours that stay apart with any kind of colour blindness: blue against orange, never red
// against green. Series differ in their marks as well.

export const BLUE = "#0072b2";
export const ORANGE = "#d55e00";
export const GREY = "#6b7885";

// From the most negative value, through zero, to the most positive.
const DIVERGING = [
  [8, 56, 107],
  [0, 114, 178],
  [140, 192, 224],
  [244, 243, 240],
  [246, 183, 122],
  [213, 94, 0],
  [115, 40, 4],
];
const LAST = DIVERGING.length - 1;

export const DIVERGING_SCALE = DIVERGING.map((rgb, i) => [i / LAST, `rgb(${rgb})`]);

/** From zero to the largest value. */
export const SEQUENTIAL_SCALE = [[0, "#d5e8f4"], [0.5, BLUE], [1, "#061f3d"]];

/** [red, green, blue] for a value from −1 to 1. */
export function diverging(value) {
  const place = ((value + 1) / 2) * LAST;
  const below = Math.min(Math.floor(place), LAST - 1);
  const [from, to] = [DIVERGING[below], DIVERGING[below + 1]];
  return from.map((level, i) => level + (place - below) * (to[i] - level));
}

// The chosen mode: its map, its radial profile and its Zernike content.

import { axis, draw } from "./chart.js";
import { BLUE, DIVERGING_SCALE, ORANGE } from "./colours.js";
import { byId } from "./dom.js";
import { modeName, rounded } from "./wording.js";

const MAP_SIZE = 200;
const SMALLEST_SHOWN = 5e-3;

/** `mode` is an entry of the modes route, and `profile` its radial part at the even steps `x`. */
export function drawMode(mode, x, profile) {
  drawMap(mode.m, x, profile);
  drawProfile(x, profile);
  drawZernikeContent(mode, x[0] > 0);
  byId("chosen-summary").textContent =
    `${modeName(mode.m, mode.p)} · variance ${rounded(mode.variance, 4)} rad² · ` +
    `eigenvalue λ² = ${rounded(mode.eigenvalue, 6)}`;
}

/** From the profile, since the maps route would send all the modes before this one too. */
function drawMap(m, radii, profile) {
  const valueAt = (x, y) => {
    const place = ((Math.hypot(x, y) - radii[0]) / (1 - radii[0])) * (radii.length - 1);
    const below = Math.floor(place);
    if (below < 0 || below >= radii.length - 1) return null;
    const radial = profile[below] + (place - below) * (profile[below + 1] - profile[below]);
    const angle = Math.abs(m) * Math.atan2(y, x);
    return m === 0 ? radial : radial * Math.SQRT2 * (m > 0 ? Math.cos(angle) : Math.sin(angle));
  };
  const pixels = Array.from({ length: MAP_SIZE }, (_, i) => (2 * i + 1) / MAP_SIZE - 1);
  const trace = {
    type: "heatmap",
    x: pixels,
    y: pixels,
    z: pixels.map((y) => pixels.map((x) => valueAt(x, y))),
    zmid: 0,
    colorscale: DIVERGING_SCALE,
    colorbar: {
      title: { text: "Value (RMS 1)", side: "right", font: { size: 12 } },
      thickness: 9,
      outlinewidth: 0,
    },
    hoverongaps: false,
    hovertemplate: "%{z:.3f}<extra></extra>",
  };
  const square = { showgrid: false, zeroline: false, constrain: "domain", dtick: 1, ticklen: 4 };
  draw("map-chart", [trace], {
    xaxis: axis("x (pupil radii)", square),
    yaxis: axis("y (pupil radii)", { ...square, scaleanchor: "x" }),
    margin: { l: 42, r: 8, t: 10, b: 42 },
  });
}

function drawProfile(x, y) {
  const hovertemplate = "%{y:.4f} at %{x:.3f}<extra></extra>";
  const obscuration = { type: "rect", x0: 0, x1: x[0], yref: "paper", y0: 0, y1: 1 };
  const line = { color: BLUE, simplify: false };
  draw("radial-chart", [{ x, y, mode: "lines", line, hovertemplate }], {
    xaxis: axis("Radius (pupil radii)", { range: [0, 1] }),
    yaxis: axis("Radial part (RMS 1)", { rangemode: "tozero" }),
    shapes: [{ ...obscuration, fillcolor: "#e2e7ec", line: { width: 0 }, layer: "below" }],
  });
}

function drawZernikeContent({ noll, coefficients }, isAnnular) {
  const isShown = (each) => Math.abs(each) >= SMALLEST_SHOWN;
  const span = [coefficients.findIndex(isShown), coefficients.findLastIndex(isShown) + 1];
  const y = coefficients.slice(...span);
  const trace = {
    type: "bar",
    x: noll.slice(...span).map(String),
    y,
    marker: { color: y.map((each) => (each > 0 ? ORANGE : BLUE)) },
    hovertemplate: "Z%{x}: %{y:.5f}<extra></extra>",
  };
  const title = `${isAnnular ? "Annular term" : "Term"} (Noll index)`;
  draw("zernike-chart", [trace], {
    xaxis: axis(title, { type: "category", dtick: Math.ceil(y.length / 12) }),
    yaxis: axis("Coefficient (squares sum to 1)"),
  });
}

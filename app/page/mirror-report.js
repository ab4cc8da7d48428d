// A mirror's modes on the page: the pupil, the strokes, the error left and the first maps.

import { axis, countAxis, draw, logAxis, numbersFrom } from "./chart.js";
import { BLUE, ORANGE, SEQUENTIAL_SCALE } from "./colours.js";
import { byId, describe, element } from "./dom.js";
import { paint } from "./tiles.js";
import { counted, rounded } from "./wording.js";

const SQUARE = { showgrid: false, zeroline: false, constrain: "domain" };
const PLAN_PIXELS = 200;

export function showMirror(reply) {
  byId("mirror-report").hidden = false;
  byId("mirror-invitation").hidden = true;
  const { parameters, n_actuators, n_modes, n_unseen, stage, mask, read } = reply;
  const unseen = n_unseen ? `, worth ${rounded(reply.unseen_variance)} rad²` : "";
  describe(byId("mirror-facts"), [
    ["Modes", n_modes],
    ["Actuators", `${n_actuators - stage.length}${stage.length ? " and a stage" : ""}`],
    ["Threshold", parameters.threshold.toExponential()],
    ["Patterns left out", `${n_unseen}${unseen}`],
    ["Diameter", `${rounded(parameters.diameter, 4)} m`],
    ["Pixels", `${mask[0].length} × ${mask.length}, of ${rounded(parameters.pixel_scale)} m`],
    ["Relative error", rounded(reply.error_estimate, 2)],
    ...Object.entries(read ?? {}).map(([part, text]) => [`The ${part.replace("_", " ")}`, text]),
  ]);
  const axes = parameters.m2c_layout === "map" ? "[mode, y, x]" : "[actuator, mode]";
  document.querySelector("#mirror-downloads .note").textContent =
    `It is ${axes}. PNG is a sheet of the modes.`;
  drawPupil(reply);
  drawStrokes(reply);
  drawResiduals(reply);
  showMaps(reply);
}

const plan = () => ({
  xaxis: axis("x (m)", SQUARE),
  yaxis: axis("y (m)", { ...SQUARE, scaleanchor: "x" }),
});

/** The diameter in screen pixels that an actuator has room for. */
const room = (count) => (0.8 * PLAN_PIXELS) / Math.sqrt(count);

/** The mirror's own actuators. A tip-tilt stage has no place, and a unit of its own. */
const onMirror = (actuators, stage) => [...actuators.keys()].filter((i) => !stage.includes(i));

function points(actuators, numbers) {
  const [x, y] = [0, 1].map((side) => numbers.map((i) => actuators[i][side]));
  return { x, y, customdata: numbers, mode: "markers" };
}

function drawPupil({ mask, actuators, dead, slaved, stage, parameters: { pixel_scale: step } }) {
  const pupil = {
    type: "heatmap",
    z: mask,
    x0: (-step * (mask[0].length - 1)) / 2,
    y0: (-step * (mask.length - 1)) / 2,
    dx: step,
    dy: step,
    zmin: 0,
    colorscale: [[0, "white"], [1, "#b9c6d2"]],
    showscale: false,
    hoverinfo: "skip",
  };
  const others = new Set([...dead, ...slaved]);
  const free = onMirror(actuators, stage).filter((i) => !others.has(i));
  const size = Math.max(1.5, Math.min(6, 0.55 * room(actuators.length)));
  const kinds = [
    ["free", free, { color: BLUE, size }],
    ["slaved", slaved, { color: ORANGE, size: size + 1, symbol: "diamond" }],
    ["dead", dead, { color: "#1b2733", size: size + 2, symbol: "x" }],
  ];
  const traces = kinds
    .filter(([, numbers]) => numbers.length)
    .map(([name, numbers, marker]) => ({
      ...points(actuators, numbers),
      name,
      marker,
      hovertemplate: "Actuator %{customdata}",
    }));
  draw("pupil-chart", [pupil, ...traces], { ...plan(), showlegend: others.size > 0 });
}

function drawStrokes({ actuators, stroke: all, stage, parameters }) {
  const numbers = onMirror(actuators, stage);
  const stroke = numbers.map((i) => all[i]);
  const largest = Math.max(...stroke);
  const marker = {
    color: stroke,
    cmin: 0,
    cmax: largest,
    size: Math.max(2, Math.min(16, room(stroke.length))),
    colorscale: SEQUENTIAL_SCALE,
    colorbar: {
      orientation: "h",
      ypad: 2,
      thickness: 9,
      outlinewidth: 0,
    },
  };
  const hovertemplate = "Actuator %{customdata}: %{marker.color:.3g} rad<extra></extra>";
  const trace = { ...points(actuators, numbers), marker, hovertemplate };
  draw("stroke-chart", [trace], plan());
  const { wavelength } = parameters;
  const length = wavelength && rounded((1e6 * largest * wavelength) / (2 * Math.PI));
  byId("stroke-summary").textContent =
    `RMS command in rad: at most ${rounded(largest)}` +
    `${length ? `, or ${length} µm of wavefront` : ""}.` +
    `${stage.length ? ` The stage’s is ${rounded(Math.max(...stage.map((i) => all[i])))}.` : ""}`;
}

function drawResiduals({ total_variance, residuals, parameters: { wavelength } }) {
  const [unit, perRadian] = wavelength ? ["nm", (1e9 * wavelength) / (2 * Math.PI)] : ["rad", 1];
  const rms = (variance) => Math.sqrt(Math.max(variance, 0)) * perRadian;
  const [x, y] = [numbersFrom(1, residuals), residuals.map(rms)];
  const trace = {
    x,
    y,
    mode: x.length > 100 ? "lines" : "lines+markers",
    line: { color: BLUE },
    marker: { size: 5 },
    hovertemplate: `After %{x}: %{y:.4g} ${unit}<extra></extra>`,
  };
  draw("mirror-residual-chart", [trace], {
    xaxis: countAxis("Modes corrected", x.length),
    yaxis: logAxis(`Wavefront error (${unit} RMS)`, y),
  });
  byId("mirror-residual-summary").textContent =
    `From ${rounded(rms(total_variance))} ${unit} to ${rounded(y.at(-1))} ${unit} ` +
    `with ${counted(x.length, "mode")}.`;
}

function showMaps({ maps, mask, variances, first_labels }) {
  const tiles = maps.map((map, i) => {
    const name = first_labels[i] ?? `${rounded(variances[i])} rad²`;
    const canvas = element("canvas", { role: "img", "aria-label": `Mode ${i + 1}: ${name}` });
    paint(canvas, map.flat(), mask[0].length, (x, y) => mask[y][x] > 0);
    const caption = element("span", {}, element("b", {}, i + 1), name);
    return element("div", { class: "tile" }, canvas, caption);
  });
  document.querySelector("#mirror .tiles").replaceChildren(...tiles);
  byId("mirror-maps-note").textContent =
    `The first ${maps.length} of ${variances.length}. Orange is positive, blue negative.`;
}

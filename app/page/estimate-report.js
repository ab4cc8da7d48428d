// An estimate on the page: its values, its warnings, and the variances behind it.

import { axis, countAxis, draw, logAxis, numbersFrom } from "./chart.js";
import { BLUE, GREY, ORANGE } from "./colours.js";
import { byId, describe, element, saveFile } from "./dom.js";
import { counted, modeName, padded, rounded } from "./wording.js";

const QUANTITIES = [
  ["r0", "Fried parameter r₀", " m"],
  ["outer_scale", "Outer scale L₀", " m"],
  ["seeing", "Seeing", " arcsec"],
  ["gamma", "Power γ", ""],
];

export function showEstimate(estimate, fileName) {
  byId("invitation").hidden = true;
  byId("report").hidden = false;
  byId("report-title").textContent = fileName;
  byId("report-conditions").textContent =
    `At zenith and 500 nm, with ${rounded(100 * estimate.confidence, 6)}% intervals.`;
  describe(byId("quantities"), quantities(estimate));
  describe(byId("report-facts"), facts(estimate));
  byId("warnings").replaceChildren(...estimate.warnings.map((text) => element("li", {}, text)));
  drawVariances(estimate.modes);
  const file = new Blob([JSON.stringify(estimate)], { type: "application/json" });
  byId("save-estimate").onclick = () => saveFile(file, "klmodes-estimate.json");
}

function quantities(estimate) {
  return QUANTITIES.filter(([name]) => estimate[name]).map(([name, title, unit]) => {
    const { value, low, high } = estimate[name];
    const digits = digitsFor(estimate[name]);
    const text = (each) => padded(each, digits);
    const isFixed = low === value && value === high;
    const interval = isFixed ? "held fixed" : `${text(low)} to ${text(high)}${unit}`;
    return [title, value === null ? "∞" : text(value) + unit, interval];
  });
}

/** Three significant digits, or more where the ends of the interval would read the same. */
function digitsFor({ low, high }) {
  return [3, 4, 5, 6].find((digits) => rounded(low, digits) !== rounded(high, digits)) ?? 3;
}

function facts({ noll, frames, effective_frames, duration, goodness_of_fit: fit, test }) {
  const probability = ({ p_value }) => `p = ${rounded(p_value, 2)}`;
  const goodness = fit && `χ² = ${rounded(fit.statistic)}, ${fit.dof} dof, ${probability(fit)}`;
  const rows = [
    ["Fitted", counted(noll.length, "term")],
    frames && ["Frames", `${frames}, worth ${effective_frames} independent`],
    duration && ["Duration", `${rounded(duration)} s`],
    fit && ["Goodness of fit", goodness],
    test && [`Test of L₀ = ${rounded(test.outer_scale)}`, probability(test)],
  ];
  return rows.filter(Boolean);
}

function drawVariances({ m, p, measured, model }) {
  const x = numbersFrom(1, model);
  const points = {
    name: "measured",
    x,
    mode: "markers",
    marker: { color: ORANGE, size: x.length > 100 ? 4 : 7 },
    text: m.map((each, i) => modeName(each, p[i])),
    hovertemplate: "%{text}<br>%{y:.4g}<extra></extra>",
  };
  const line = { name: "model", x, y: model, mode: "lines", line: { color: BLUE } };
  draw("fit-chart", [{ ...line, hovertemplate: "%{y:.4g}" }, { ...points, y: measured }], {
    xaxis: countAxis("Mode number", x.length),
    yaxis: logAxis("Variance (rad² at 500 nm)", [...model, ...measured]),
  });
  const unity = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, layer: "below" };
  draw("ratio-chart", [{ ...points, y: measured.map((each, i) => each / model[i]) }], {
    xaxis: countAxis("Mode number", x.length),
    yaxis: axis("Ratio of variances", { rangemode: "tozero" }),
    shapes: [{ ...unity, line: { color: GREY, width: 1.5 } }],
  });
  const lost = measured.filter((each) => each <= 0).length;
  byId("fit-note").textContent =
    `Sensor noise is subtracted${lost ? `, and leaves nothing of ${counted(lost, "mode")}` : ""}.`;
}

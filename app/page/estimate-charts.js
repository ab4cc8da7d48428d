// The variances behind an estimate, and its values from window to window.

import { axis, countAxis, draw, ERROR_BARS, logAxis, numbersFrom } from "./chart.js";
import { BLUE, GREY, ORANGE } from "./colours.js";
import { byId } from "./dom.js";
import { drawOverTime, OVER_TIME } from "./over-time.js";
import { counted, modeName, plainTerm } from "./wording.js";

const MOST_NAMED = 8;

export function drawVariances({ m, p, measured, model, error, term }, atFault) {
  const x = numbersFrom(1, model);
  const text = term.map((each, i) => {
    const name = `mostly ${plainTerm(each)}`;
    return m[i] === null ? name : `${modeName(m[i], p[i])}, ${name}`;
  });
  const points = (scale) => ({
    name: "measured",
    x,
    y: measured.map((each, i) => each / scale(i)),
    error_y: { ...ERROR_BARS, color: ORANGE, array: error.map((each, i) => each / scale(i)) },
    mode: "markers",
    marker: { color: ORANGE, size: x.length > 100 ? 4 : 6 },
    text,
    hovertemplate: "%{text}<br>%{y:.4g}<extra></extra>",
  });
  const blamed = blamedModes(term, atFault, (i) => measured[i] / model[i]);
  const names = ({ y }) => ({
    name: "at fault",
    x: blamed.map((i) => x[i]),
    y: blamed.map((i) => y[i]),
    text: blamed.map((i) => plainTerm(term[i])),
    mode: "markers+text",
    marker: { symbol: "circle-open", size: 12, color: "#1b2733" },
    textposition: "middle right",
    cliponaxis: false,
    hoverinfo: "skip",
    showlegend: false,
  });
  const [variances, ratios] = [points(() => 1), points((i) => model[i])];
  const line = { name: "model", x, y: model, mode: "lines", line: { color: BLUE } };
  draw("fit-chart", [{ ...line, hovertemplate: "%{y:.4g}" }, variances, names(variances)], {
    xaxis: countAxis("Mode number", x.length),
    yaxis: logAxis("Variance (rad² at 500 nm)", [...model, ...measured]),
  });
  const unity = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, layer: "below" };
  draw("ratio-chart", [ratios, names(ratios)], {
    xaxis: countAxis("Mode number", x.length),
    yaxis: axis("Ratio of variances", { rangemode: "tozero" }),
    shapes: [{ ...unity, line: { color: GREY, width: 1.5 } }],
    showlegend: false,
  });
  const lost = measured.filter((each) => each <= 0).length;
  byId("fit-note").textContent =
    "Bars are one standard error. Sensor noise is subtracted" +
    `${lost ? `, and leaves nothing of ${counted(lost, "mode")}` : ""}.`;
}

/** For each term at fault, the place of its mode that lies farthest above the model. */
function blamedModes(terms, atFault, ratio) {
  const worstFirst = [...terms.keys()].sort((a, b) => ratio(b) - ratio(a));
  const places = atFault.map((name) => worstFirst.find((i) => terms[i] === name));
  return places.filter((i) => i !== undefined).slice(0, MOST_NAMED);
}

export function drawWindows({ windows, common_notices = [] }) {
  const x = windows.map(({ start, end }) => (start + end) / 2);
  const range = [windows[0].start, windows.at(-1).end];
  for (const field of OVER_TIME) {
    const rows = windows.map(({ verdict, notices, [field]: interval }) => ({
      verdict,
      notices: [...notices, ...common_notices],
      [field]: interval?.value,
      [`${field}_low`]: interval?.low,
      [`${field}_high`]: interval?.high,
    }));
    const xaxis = axis("Time (s)", { range, zeroline: false });
    drawOverTime(byId(`${field.replace("_", "-")}-chart`), { x, rows, field, xaxis });
  }
}

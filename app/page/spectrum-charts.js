// The variance of each mode and the error that correction leaves, each beside Kolmogorov's.

import { countAxis, draw, logAxis, numbersFrom } from "./chart.js";
import { BLUE, GREY, ORANGE } from "./colours.js";
import { byId } from "./dom.js";
import { counted, modeName, rounded, wavelengthName } from "./wording.js";

const kolmogorovStyle = (count) => ({
  name: "Kolmogorov",
  mode: count > 1 ? "lines" : "lines+markers",
  line: { color: GREY, dash: "dot", width: 2 },
  legendrank: 2,
});

const vonKarmanStyle = (count) => ({
  name: "von Kármán",
  mode: "lines+markers",
  line: { color: BLUE, width: 1.5 },
  marker: { size: count > 100 ? 3 : 6 },
  legendrank: 1,
});

/** `chosen` is the mode to ring, and `onChoose` gets the number of a clicked one. */
export function drawSpectrum({ variances, m, p, parameters }, kolmogorov, chosen, onChoose) {
  const x = numbersFrom(1, variances);
  const traces = [
    { ...kolmogorovStyle(x.length), x, y: kolmogorov.variances, hovertemplate: "%{y:.4g} rad²" },
    {
      ...vonKarmanStyle(x.length),
      x,
      y: variances,
      text: m.map((each, i) => modeName(each, p[i])),
      hovertemplate: "Mode %{x}: %{text}<br>%{y:.4g} rad²<extra></extra>",
    },
    {
      name: "chosen",
      x: [chosen],
      y: [variances[chosen - 1]],
      mode: "markers",
      marker: { symbol: "circle-open", size: 13, color: ORANGE, line: { width: 2.5 } },
      hoverinfo: "skip",
      showlegend: false,
    },
  ];
  const chart = draw("spectrum-chart", traces, {
    xaxis: countAxis("Mode number", x.length),
    yaxis: logAxis(`Variance (rad² at ${wavelengthName(parameters.wavelength)})`, [
      ...variances,
      ...kolmogorov.variances,
    ]),
  });
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", ({ points }) => onChoose(points[0].x));
}

/** Both lists are variances in rad² at `wavelength` after 0, 1, 2, … modes. */
export function drawResidual(left, kolmogorovLeft, wavelength) {
  const nmPerRadian = (1e9 * wavelength) / (2 * Math.PI);
  const inNanometres = (variances) => variances.map((each) => Math.sqrt(each) * nmPerRadian);
  const [rms, kolmogorovRms] = [left, kolmogorovLeft].map(inNanometres);
  const x = numbersFrom(0, left);
  const count = x.at(-1);
  const hovertemplate = "After %{x}: %{y:.4g} nm, %{customdata:.4g} rad²";
  const xaxis = countAxis("Modes corrected", count);
  if (xaxis.type === "log") x[0] = null;
  const traces = [
    { ...kolmogorovStyle(count), x, y: kolmogorovRms, customdata: kolmogorovLeft, hovertemplate },
    { ...vonKarmanStyle(count), x, y: rms, customdata: left, hovertemplate },
  ];
  draw("residual-chart", traces, {
    xaxis,
    yaxis: logAxis("Wavefront error (nm RMS)", [...rms, ...kolmogorovRms]),
  });
  byId("residual-summary").textContent =
    `From ${rounded(rms[0])} nm to ${rounded(rms[count])} nm ` +
    `(${rounded(left[count])} rad²) with ${counted(count, "mode")}.`;
}

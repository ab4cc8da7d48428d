// The narrow lines of vibration, and the temporal spectrum of one term at a time.

import { draw, logAxis } from "./chart.js";
import { BLUE, GREY, ORANGE } from "./colours.js";
import { byId, element } from "./dom.js";
import { fillTable } from "./estimate-values.js";
import { counted, padded, rounded } from "./wording.js";

const BANDS_PER_OCTAVE = 24;
const NANOMETRES_PER_RADIAN = 500 / (2 * Math.PI);

/** Only a series with a frame rate has `vibrations`, and only such a one can have spectra. */
export function showSpectra({ vibrations, spectra }) {
  byId("temporal").hidden = !vibrations;
  if (!vibrations) return;
  listLines(vibrations);
  const choice = byId("spectrum-term");
  byId("ask-spectra").hidden = Boolean(spectra);
  choice.hidden = byId("temporal-chart").hidden = !spectra;
  if (!spectra) return;
  choice.replaceChildren(...spectra.terms.map((term) => new Option(term)));
  choice.value = vibrations[0]?.term ?? spectra.terms[0];
  choice.onchange = () => drawSpectrum(spectra, choice.selectedIndex, vibrations);
  choice.onchange();
}

function listLines(lines) {
  byId("vibrations-note").textContent = lines.length
    ? `${counted(lines.length, "narrow line")}, the strongest first.`
    : "No narrow line was found.";
  byId("vibrations-table").hidden = !lines.length;
  const row = ({ term, frequency, rms }) => {
    const nanometres = rms * NANOMETRES_PER_RADIAN;
    const numbers = [rounded(frequency, 4), padded(rms, 2), rounded(nanometres, 2)];
    const cells = numbers.map((each) => element("td", {}, each));
    return element("tr", {}, element("th", { scope: "row" }, term), ...cells);
  };
  const headings = ["Term", "Frequency (Hz)", "RMS (rad at 500 nm)", "RMS (nm)"];
  fillTable(byId("vibrations-table"), headings, lines.map(row));
}

function drawSpectrum({ frequencies, terms, measured, residual }, place, lines) {
  const x = bandMeans(frequencies);
  const curve = (name, rows, color) => ({
    name,
    x,
    y: bandMeans(rows[place]),
    mode: "lines",
    line: { color, width: 1.3 },
    hovertemplate: "%{y:.3g} at %{x:.4g} Hz<extra></extra>",
  });
  const curves = [curve("open loop", measured, BLUE)];
  if (residual) curves.push(curve("residual", residual, ORANGE));
  const own = lines.filter(({ term }) => term === terms[place]).map(({ frequency }) => frequency);
  const peakNear = (frequency) => {
    const above = x.findLastIndex((each) => each < frequency) + 1;
    return Math.max(...curves[0].y.slice(Math.max(above - 2, 0), above + 2));
  };
  const marks = {
    name: "narrow line",
    x: own,
    y: own.map(peakNear),
    text: own.map((each) => `${rounded(each, 4)} Hz`),
    mode: "markers+text",
    marker: { symbol: "circle-open", size: 9, color: GREY },
    textposition: "top center",
    cliponaxis: false,
    hoverinfo: "skip",
    showlegend: false,
  };
  draw("temporal-chart", [...curves, marks], {
    xaxis: logAxis("Frequency (Hz)", x),
    yaxis: logAxis("Power (rad²/Hz at 500 nm)", curves.flatMap(({ y }) => y)),
    showlegend: true,
  });
}

/** Means in bands of even width on a logarithmic axis, which has no place for the frequency 0. */
function bandMeans(values) {
  const means = [];
  for (let start = 1, end; start < values.length; start = end) {
    end = Math.max(start + 1, Math.floor(start * 2 ** (1 / BANDS_PER_OCTAVE)));
    const band = values.slice(start, end);
    means.push(band.reduce((sum, each) => sum + each) / band.length);
  }
  return means;
}

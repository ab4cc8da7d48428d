// An estimate on the page: the verdict first, then its values, its warnings and what was read.

import { byId, describe, element, saveFile } from "./dom.js";
import { drawVariances, drawWindows } from "./estimate-charts.js";
import { showWarnings, withLabels } from "./problems.js";
import { counted, padded, rounded } from "./wording.js";

const VERDICTS = {
  accepted: ["Accepted.", "The model fits the data."],
  rejected: ["Rejected.", "The model does not fit the data, so the intervals below do not hold."],
  untested: ["Untested.", "These data cannot show whether the model fits."],
};
// The field, its title, its unit, and the factor to that unit.
const QUANTITIES = [
  ["r0", "Fried parameter r₀", " m", 1],
  ["outer_scale", "Outer scale L₀", " m", 1],
  ["seeing", "Seeing", " arcsec", 1],
  ["gamma", "Power γ", "", 1],
  ["wind_speed", "Wind speed", " m/s", 1],
  ["tau0", "Coherence time τ₀", " ms", 1000],
];

/** Messages name the controls of `form`. */
export function showEstimate(estimate, fileName, form) {
  byId("invitation").hidden = true;
  byId("report").hidden = false;
  byId("report").dataset.verdict = estimate.verdict;
  byId("report-title").textContent = fileName;
  byId("report-conditions").textContent =
    `At zenith and 500 nm, with ${rounded(100 * estimate.confidence, 6)}% intervals.`;
  showVerdict(estimate);
  describe(byId("quantities"), quantities(estimate));
  describe(byId("report-facts"), facts(estimate));
  describe(byId("report-read"), whatWasRead(estimate, form));
  showWarnings(byId("warnings"), form, estimate.warnings);
  drawWindows(estimate.windows);
  drawVariances(estimate.modes, estimate.at_fault);
  const file = new Blob([JSON.stringify(estimate)], { type: "application/json" });
  byId("save-estimate").onclick = () => saveFile(file, "klmodes-estimate.json");
}

function showVerdict({ verdict, left_out, at_fault, windows = [] }) {
  const [word, meaning] = VERDICTS[verdict];
  const rejected = windows.filter((each) => each.verdict === "rejected").length;
  const sentences = [
    meaning,
    left_out.length && `Terms left out for vibration: ${left_out.join(", ")}.`,
    at_fault.length && `At fault: ${at_fault.join(", ")}.`,
    rejected && `Windows rejected: ${rejected} of ${windows.length}.`,
  ];
  const explanation = sentences.filter(Boolean).join(" ");
  byId("verdict").replaceChildren(element("b", {}, word), ` ${explanation}`);
}

function quantities(estimate) {
  return QUANTITIES.filter(([name]) => estimate[name]).map(([name, title, unit, factor]) => {
    const { value, low, high } = estimate[name];
    const digits = digitsFor(estimate[name]);
    const text = (each) => padded(each && each * factor, digits);
    const isFixed = low === value && value === high;
    const interval = isFixed ? "held fixed" : `${text(low)} to ${text(high)}${unit}`;
    return [title, value === null ? "∞" : text(value) + unit, interval];
  });
}

/** Three significant digits, or more where the ends of the interval would read the same. */
function digitsFor({ low, high }) {
  return [3, 4, 5, 6].find((digits) => rounded(low, digits) !== rounded(high, digits)) ?? 3;
}

function facts(estimate) {
  const { terms, frames, effective_frames, duration, goodness_of_fit: fit, test } = estimate;
  const probability = ({ p_value }) => `p = ${rounded(p_value, 2)}`;
  const goodness = fit && `χ² = ${rounded(fit.statistic)}, ${fit.dof} dof, ${probability(fit)}`;
  const spots = estimate.verdict !== "rejected" && estimate.r0_with_diffraction;
  const [r0, low, high] = ["value", "low", "high"].map((key) => spots && padded(spots[key], 3));
  const rows = [
    spots && ["r₀ allowing for diffraction", `${r0} m (${low} to ${high} m)`],
    ["Fitted", counted(terms.length, "term")],
    frames && ["Frames", `${frames}, worth ${effective_frames} independent`],
    duration && ["Duration", `${rounded(duration)} s`],
    estimate.wind_speed === null && ["Wind", "not measured: frames too far apart, or too few"],
    fit && ["Goodness of fit", goodness],
    test && [`Test of L₀ = ${rounded(test.outer_scale)}`, probability(test)],
  ];
  return rows.filter(Boolean);
}

function whatWasRead({ read, loop, parameters }, form) {
  const shift = (key) => {
    const change = loop?.r0_shift[key];
    if (!change) return null;
    return `would ${change > 0 ? "raise" : "lower"} r₀ by ${rounded(100 * Math.abs(change), 2)}%`;
  };
  const rows = [
    ["Format", read.format],
    ["Array", read.array],
    ["Frames", read.frames],
    ["Terms", read.indices],
    ["Columns", read.columns],
    ["Unit that the file states", read.unit],
    ["Diameter", `${rounded(parameters.diameter, 4)} m`],
    ["Obscuration", parameters.epsilon && rounded(parameters.epsilon, 4)],
    ["Airmass", rounded(parameters.airmass, 4)],
    ["Frame rate", parameters.frame_rate && `${rounded(parameters.frame_rate, 5)} Hz`],
    ["Ignored", read.ignored.join(", ")],
    ["Guessed", withLabels(form, read.guessed.join(" "))],
    ...(loop?.mirrors ?? []).map(({ description }) => ["Closed loop", description]),
    ["Half a frame less of delay", shift("shorter")],
    ["Half a frame more of delay", shift("longer")],
  ];
  return rows.filter(([, text]) => text);
}

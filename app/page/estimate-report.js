// An estimate on the page: the verdict first, then its warnings, its values and what was read.

import { byId, describe, element } from "./dom.js";
import { drawVariances, drawWindows } from "./estimate-charts.js";
import { showSpectra } from "./estimate-spectra.js";
import * as values from "./estimate-values.js";
import { showWarnings, withLabels } from "./problems.js";
import { counted, padded, rounded, wavelengthName } from "./wording.js";

const VERDICTS = {
  accepted: ["Accepted.", "The model fits the data."],
  rejected: ["Rejected.", "The model does not fit the data, so the intervals below do not hold."],
  untested: ["Untested.", "These data cannot show whether the model fits."],
};

/** Messages name the controls of `form`. */
export function showEstimate(estimate, fileName, form) {
  byId("report").hidden = false;
  byId("report").dataset.verdict = estimate.verdict;
  byId("report").classList.toggle("doubted", values.isDoubted(estimate));
  byId("report-title").textContent = fileName;
  byId("report-conditions").textContent =
    `At zenith and 500 nm, with ${rounded(100 * estimate.confidence, 6)}% intervals.`;
  showVerdict(estimate);
  showWarnings(byId("warnings"), form, values.allWarnings(estimate));
  describe(byId("quantities"), quantities(estimate));
  describe(byId("report-facts"), facts(estimate));
  describe(byId("report-read"), whatWasRead(estimate, form));
  showWindows(estimate);
  drawVariances(estimate.modes, estimate.at_fault);
  showSpectra(estimate);
}

function showVerdict({ verdict, left_out_terms, at_fault, windows = [] }) {
  const [word, meaning] = VERDICTS[verdict];
  const share = (title, isCounted) => {
    const count = windows.filter(isCounted).length;
    return count && `Windows ${title}: ${count} of ${windows.length}.`;
  };
  const sentences = [
    meaning,
    left_out_terms.length && `Left out of the fit: ${left_out_terms.join(", ")}.`,
    at_fault.length && `At fault: ${at_fault.join(", ")}.`,
    share("rejected", (each) => each.verdict === "rejected"),
    share("untested", (each) => each.verdict === "untested"),
    share("accepted with a warning", (each) => each.verdict === "accepted" && each.warnings.length),
  ];
  const explanation = sentences.filter(Boolean).join(" ");
  byId("verdict").replaceChildren(element("b", {}, word), ` ${explanation}`);
}

function showWindows(estimate) {
  byId("windows").hidden = !estimate.windows;
  if (!estimate.windows) return;
  drawWindows(estimate);
  const entries = estimate.windows.map((each) => ({ label: values.spanOf(each), estimate: each }));
  values.tabulate(byId("windows-table"), "Time (s)", entries);
}

function quantities(estimate) {
  const light = wavelengthName(estimate.parameters.fwhm_wavelength);
  return values.QUANTITIES.filter(({ field }) => estimate[field]).map(
    ({ field, title, unit, factor }) => [
      field === "fwhm" ? `${title} at ${light}` : title,
      ...values.intervalTexts(estimate[field], factor, unit),
    ],
  );
}

function facts(estimate) {
  const { terms, frames, effective_frames, duration, goodness_of_fit: fit, test } = estimate;
  const probability = ({ p_value }) => `p = ${rounded(p_value, 2)}`;
  const goodness = fit && `χ² = ${rounded(fit.statistic)}, ${fit.dof} dof, ${probability(fit)}`;
  const spots = estimate.verdict !== "rejected" && estimate.r0_with_diffraction;
  const [r0, low, high] = ["value", "low", "high"].map((key) => spots && padded(spots[key], 3));
  const shares = values.QUANTITIES.filter(({ field }) => estimate.systematic_share?.[field]).map(
    ({ field, heading }) => `${heading} ${Math.round(100 * estimate.systematic_share[field])}%`,
  );
  const rows = [
    shares.length && ["Share of the interval that is not chance", shares.join(", ")],
    spots && ["r₀ allowing for diffraction", `${r0} m (${low} to ${high} m)`],
    ["Fitted", counted(terms.length, "term")],
    frames && ["Frames", `${frames}, worth ${effective_frames} independent`],
    duration && ["Duration", `${rounded(duration)} s`],
    estimate.wind_speed === null && ["Wind", "not measured: frames too far apart, or too few"],
    fit && ["Goodness of fit", goodness],
    test && [`Test of L₀ = ${rounded(test.outer_scale)}`, probability(test)],
    estimate.control && ["Closed loop", estimate.control.description],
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
    ["Start (UTC)", parameters.start],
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

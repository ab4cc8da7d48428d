// The modes tab: what is fetched and drawn again when a control moves.

import { recalled, remember } from "./address.js";
import { byId, describe } from "./dom.js";
import { addFields, eitherOr, formValues } from "./fields.js";
import { loadMaps, markTile, onTileChosen, showMaps } from "./gallery.js";
import { Latest } from "./latest.js";
import { drawMode } from "./mode-charts.js";
import { showDownloads, startDownloads } from "./modes-downloads.js";
import { MODEL_FIELDS } from "./modes-fields.js";
import { clearProblems, showProblem, showWarnings } from "./problems.js";
import { residualVariances } from "./residual.js";
import { getJson } from "./service.js";
import { drawResidual, drawSpectrum } from "./spectrum-charts.js";
import { rounded, wavelengthName } from "./wording.js";

const PROFILE_POINTS = 201;

const form = document.querySelector("#modes form");
const modeInput = byId("mode");
const report = (problem) => showProblem(form, problem.message, problem.parameter);
const spectra = new Latest(byId("spectra"), 30, refuse);
const detail = new Latest(byId("chosen"), 30, report);
// Maps take a solver process, so they wait for the control to rest.
const gallery = new Latest(byId("gallery"), 200, report);

/** The replies that match the controls. Null while they are awaited or refused. */
let current = null;
/** The number asked for, which may be beyond the modes that there are. */
let wanted = Math.max(1, parseInt(recalled("mode"), 10) || 1);

const chosen = () => Math.min(wanted, current.own.spectrum.m.length);

export function startModesTab() {
  addFields(form.querySelector(".fields"), MODEL_FIELDS);
  eitherOr(form.elements.r0, form.elements.seeing);
  startDownloads();
  form.addEventListener("input", refresh);
  form.addEventListener("keydown", (event) => event.key === "Enter" && refresh());
  onTileChosen(choose);
  modeInput.addEventListener("input", () => {
    if (modeInput.value && modeInput.validity.valid) choose(modeInput.valueAsNumber);
  });
  modeInput.addEventListener("change", () => {
    const typed = Math.max(1, Math.round(modeInput.valueAsNumber) || wanted);
    if (typed !== wanted || !modeInput.value || !modeInput.validity.valid) choose(typed);
  });
  refresh();
}

function refresh() {
  const query = formValues(form);
  if (!query.seeing) delete query.seeing;
  else if (!query.r0) delete query.r0;
  current = null;
  detail.expect();
  gallery.expect();
  spectra.run(async (signal) => {
    const loading = loadSpectrum(query, signal);
    const both = Promise.all([loading, loadSpectrum({ ...query, outer_scale: "inf" }, signal)]);
    // If both are refused, report the one that holds the user's own values.
    await both.catch(() => loading);
    const [own, kolmogorov] = await both;
    return { query, own, kolmogorov };
  }, showSpectra);
}

async function loadSpectrum(query, signal) {
  const spectrum = await getJson("eigenvalues", query, signal);
  return { spectrum, left: await residualVariances(spectrum, signal) };
}

function refuse(problem) {
  report(problem);
  detail.outdate();
  gallery.outdate();
  byId("downloads").classList.add("outdated");
  for (const id of ["modes-facts", "modes-warnings"]) byId(id).replaceChildren();
}

function showSpectra(replies) {
  current = replies;
  const { query, own, kolmogorov } = replies;
  const count = own.spectrum.m.length;
  clearProblems(form);
  showFacts(own.spectrum);
  showWarnings(byId("modes-warnings"), form, own.spectrum.warnings);
  drawResidual(own.left, kolmogorov.left, own.spectrum.parameters.wavelength);
  showDownloads(query);
  byId("downloads").classList.remove("outdated");
  modeInput.max = count;
  showChosen();
  gallery.run(
    (signal) => loadMaps(query, count, signal),
    (maps) => {
      showMaps(maps, own.spectrum);
      markTile(chosen());
    },
  );
}

function showFacts({ parameters, source, error_estimate }) {
  describe(byId("modes-facts"), [
    ["σ₀ = D / 2L₀", rounded(parameters.sigma0, 4)],
    [`D / r₀ at ${wavelengthName(parameters.wavelength)}`, rounded(parameters.d_over_r0, 4)],
    ["Answered by", `the ${source}`],
    ["Relative error at most", rounded(error_estimate, 2)],
  ]);
}

function choose(number) {
  wanted = number;
  remember("mode", number, 1);
  if (current) showChosen();
}

function showChosen() {
  const query = { ...current.query, n_modes: chosen() };
  modeInput.value = chosen();
  markTile(chosen());
  drawSpectrum(current.own.spectrum, current.kolmogorov.spectrum, chosen(), choose);
  detail.run(
    (signal) =>
      Promise.all([
        getJson("modes", query, signal),
        getJson("radial", { ...query, n_points: PROFILE_POINTS }, signal),
      ]),
    ([{ modes }, { x, radial }]) => drawMode(modes.at(-1), x, radial.at(-1)),
  );
}

// The controls of the estimation tab. One that is left empty is not sent.

import { MIRROR_GROUPS } from "./mirror-fields.js";

const YES_OR_NO = { "": "auto", true: "yes", false: "no" };
const NO_OR_YES = { "": "no", true: "yes" };
const named = (...words) => Object.fromEntries(words.map((word) => [word, word]));

/** The mirror tab's own controls, without the values that they start with there. */
function ofTheMirror(...names) {
  const all = Object.values(MIRROR_GROUPS).flat();
  return names.map((name) => ({ ...all.find((each) => each.name === name), value: "" }));
}

export const ESTIMATE_GROUPS = {
  "": [
    { name: "diameter", label: "Diameter D", unit: "m", hint: "An AOT file needs none of these." },
    { name: "epsilon", label: "Obscuration ε", placeholder: "0" },
    {
      name: "basis",
      label: "Zernike basis",
      options: { "": "–", ...named("annular", "circular") },
      hint: "Needed for Zernike terms if ε is above 0.",
    },
    {
      name: "unit",
      label: "Unit",
      options: { "": "–", nm: "nm", um: "µm", ...named("m", "rad", "waves", "arcsec") },
    },
    { name: "wavelength", label: "Wavelength", hint: "For rad and waves, as in 500nm." },
    { name: "frame_rate", label: "Frame rate", unit: "Hz" },
    { name: "window", label: "Window", unit: "s", placeholder: "none" },
  ],
  "File layout": [
    {
      name: "kind",
      label: "Content",
      options: {
        "": "series",
        ...named("variances", "covariance", "slopes", "maps", "commands"),
      },
    },
    { name: "missing", label: "Missing value", hint: "A number that marks a gap, such as 0." },
    {
      name: "start",
      label: "Start (UTC)",
      hint: "As in 2026-03-01T23:40, where the file does not say.",
    },
    { name: "dataset", label: "Dataset", hint: "Which array, if the file holds several." },
    {
      name: "indexing",
      label: "Numbering",
      options: { "": "Noll", ansi: "ANSI", fringe: "Fringe" },
    },
    { name: "first_index", label: "First index", placeholder: "auto" },
    { name: "normalization", label: "Normalization", options: { "": "RMS 1", peak: "peak 1" } },
    {
      name: "n_frames",
      label: "Frames",
      hint: "The independent ones behind variances or a covariance.",
    },
  ],
  Sensor: [
    {
      name: "subapertures",
      label: "Subaperture map",
      file: true,
      hint: "For slopes: a square across the diameter, with 1 or a number for each.",
    },
    { name: "y_slopes", label: "y slopes", file: true, hint: "If the data hold x slopes alone." },
    {
      name: "slope_order",
      label: "Slope order",
      options: { "": "xxyy", ...named("yyxx", "xyxy", "yxyx") },
    },
    { name: "slope_scale", label: "Slope scale", unit: "arcsec" },
    {
      name: "optical_gain",
      label: "Optical gain",
      hint: "Or a range, as in 0.4-0.7. For a pyramid or commands it is unknown by default.",
    },
    { name: "spatial_filter", label: "Spatial filter", options: NO_OR_YES },
    { name: "laser", label: "Laser guide star", options: YES_OR_NO },
    {
      name: "noise",
      label: "Sensor noise",
      placeholder: "auto",
      hint: "Or none, or variances in unit².",
    },
    { name: "mask", label: "Pupil mask", file: true },
    { name: "modes", label: "Maps of your own modes", file: true },
    {
      name: "response",
      label: "Response matrix",
      file: true,
      hint: "[measured term, true Noll term from 2]",
    },
  ],
  "Closed loop": [
    { name: "commands", label: "Commands", file: true, hint: "[frame, actuator]" },
    { name: "interaction", label: "Interaction matrix", file: true },
    { name: "delay", label: "Delay", unit: "frames" },
    {
      name: "command_sign",
      label: "Command sign",
      options: { "": "auto", "+1": "+1", "-1": "−1" },
    },
    { name: "command_lag", label: "Command lag", unit: "frames", placeholder: "auto" },
    { name: "loop", label: "Loop", hint: "Which one, if an AOT file holds several." },
    { name: "closed", label: "Loop was closed", options: YES_OR_NO },
  ],
  "Commands alone": [
    { name: "gain", label: "Loop gain", hint: "Set Content to commands, and give the delay." },
    { name: "leak", label: "Leak", hint: "0 for a pure integrator." },
    { name: "surface", label: "Commands are surface", options: YES_OR_NO },
    ...ofTheMirror("influence", "actuator_axis", "actuators_across", "actuators", "actuator_scale"),
    ...ofTheMirror("coupling", "kernel", "kernel_pitch"),
    ...ofTheMirror("actuator_flip", "actuator_rotation", "actuator_shift"),
    { name: "telescope", label: "Telescope", hint: "A pupil by name, such as vlt or keck." },
    ...ofTheMirror("pixel_scale", "size"),
  ],
  Fit: [
    {
      name: "fit",
      label: "Terms to fit",
      value: "auto",
      hint: "auto leaves out vibration. Or type all, or 4-10,12-36.",
    },
    { name: "outer_scale", label: "Hold L₀ at", unit: "m", placeholder: "free" },
    {
      name: "test_outer_scale",
      label: "Test L₀",
      unit: "m",
      hint: "Type inf to test for Kolmogorov.",
    },
    { name: "gamma", label: "Power γ", placeholder: "2/3", hint: "Type fit to estimate it." },
    { name: "airmass", label: "Airmass", placeholder: "1" },
    { name: "confidence", label: "Confidence", placeholder: "0.95" },
  ],
  "Further results": [
    { name: "fwhm_wavelength", label: "FWHM at", placeholder: "500nm", hint: "As in 2.2um." },
    { name: "spectra", label: "Temporal spectra", options: NO_OR_YES },
  ],
};

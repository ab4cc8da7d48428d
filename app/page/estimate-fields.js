// The controls of the estimation tab. One that is left empty is not sent.

export const BASIC_FIELDS = [
  { name: "diameter", label: "Diameter D", unit: "m", placeholder: "required" },
  { name: "epsilon", label: "Obscuration ε", placeholder: "0" },
  {
    name: "basis",
    label: "Zernike basis",
    options: { "": "–", annular: "annular", circular: "circular" },
    hint: "Needed if ε is above 0.",
  },
  {
    name: "unit",
    label: "Unit",
    options: { "": "–", nm: "nm", um: "µm", m: "m", rad: "rad", waves: "waves" },
  },
  { name: "wavelength", label: "Wavelength", unit: "m", hint: "For rad and waves, as in 500e-9." },
];

export const LAYOUT_FIELDS = [
  {
    name: "kind",
    label: "Content",
    options: { "": "series", variances: "variances", covariance: "covariance" },
  },
  { name: "dataset", label: "Dataset", hint: "Which array, if the file holds several." },
  { name: "indexing", label: "Numbering", options: { "": "Noll", ansi: "ANSI", fringe: "Fringe" } },
  { name: "first_index", label: "First index", placeholder: "auto" },
  { name: "normalization", label: "Normalization", options: { "": "RMS 1", peak: "peak 1" } },
  { name: "frame_rate", label: "Frame rate", unit: "Hz" },
  {
    name: "n_frames",
    label: "Frames",
    hint: "The independent ones behind variances or a covariance.",
  },
];

export const FIT_FIELDS = [
  { name: "fit", label: "Terms to fit", placeholder: "all", hint: "As in 4-10,12-36." },
  { name: "outer_scale", label: "Hold L₀ at", unit: "m", placeholder: "free" },
  {
    name: "test_outer_scale",
    label: "Test L₀",
    unit: "m",
    hint: "Type inf to test for Kolmogorov.",
  },
  { name: "gamma", label: "Power γ", placeholder: "2/3", hint: "Type fit to estimate it." },
  {
    name: "noise",
    label: "Sensor noise",
    placeholder: "auto",
    hint: "Or none, or variances in unit².",
  },
  { name: "airmass", label: "Airmass", placeholder: "1" },
  { name: "confidence", label: "Confidence", placeholder: "0.95" },
  {
    name: "response",
    label: "Response matrix",
    file: true,
    hint: "[measured term, true Noll term from 2]",
  },
];

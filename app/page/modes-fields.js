// The controls of the modes tab.

const steps = (first, last, step) =>
  Array.from({ length: Math.round((last - first) / step) + 1 }, (_, i) =>
    Number((first + i * step).toPrecision(6)),
  );

export const MODEL_FIELDS = [
  {
    name: "diameter",
    label: "Diameter D",
    unit: "m",
    value: 8,
    stops: [...steps(0.2, 2, 0.2), ...steps(2.5, 10, 0.5), ...steps(12, 40, 2)],
  },
  {
    name: "outer_scale",
    label: "Outer scale L₀",
    unit: "m",
    value: 25,
    stops: [...steps(2, 20, 1), ...steps(25, 60, 5), 80, 100, 150, 200, 300, 500, 1000, Infinity],
  },
  { name: "epsilon", label: "Obscuration ε", value: 0.14, stops: steps(0, 0.95, 0.01) },
  {
    name: "r0",
    label: "Fried parameter r₀",
    unit: "m",
    value: 0.15,
    stops: [...steps(0.03, 0.3, 0.01), ...steps(0.32, 0.5, 0.02)],
  },
  { name: "seeing", label: "or Seeing", unit: "arcsec" },
  {
    name: "wavelength",
    label: "Wavelength",
    value: "500nm",
    hint: "Of the variances. r₀ and seeing are at 500 nm.",
  },
  {
    name: "n_modes",
    label: "Number of modes",
    value: 36,
    stops: [...steps(1, 40, 1), ...steps(45, 100, 5), ...steps(120, 500, 20)],
  },
];

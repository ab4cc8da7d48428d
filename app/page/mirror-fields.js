// The controls of the mirror tab. One that is left empty is not sent.

export const MIRROR_GROUPS = {
  "": [
    { name: "telescope", label: "Telescope", options: { vlt: "VLT", "": "round pupil" } },
    { name: "diameter", label: "Diameter D", unit: "m" },
    { name: "epsilon", label: "Obscuration ε", placeholder: "0" },
    { name: "pixel_scale", label: "Pixel size", unit: "m", hint: "Give this, or the diameter." },
    { name: "size", label: "Pixels across", placeholder: "128" },
    { name: "actuators_across", label: "Actuators across", value: 17 },
    { name: "outer_scale", label: "Outer scale L₀", unit: "m", value: 25 },
    { name: "r0", label: "Fried parameter r₀", unit: "m", value: 0.15 },
    { name: "seeing", label: "or Seeing", unit: "arcsec" },
    {
      name: "first",
      label: "Put first",
      value: "tip-tilt",
      hint: "tip-tilt, petals or zernike:N, with commas between.",
    },
  ],
  "Your own mirror": [
    { name: "actuators", label: "Actuator positions", file: true, hint: "Two columns, x and y." },
    { name: "actuator_scale", label: "Metres a unit", placeholder: "1" },
    { name: "coupling", label: "Coupling", placeholder: "0.15" },
    { name: "kernel", label: "Influence kernel", file: true, hint: "In place of a Gaussian." },
    { name: "kernel_pitch", label: "Kernel pixels a pitch" },
    {
      name: "influence",
      label: "Influence functions",
      file: true,
      hint: "A cube or a matrix, or the file of SPECULA or COMPASS.",
    },
    {
      name: "actuator_axis",
      label: "Actuator axis",
      options: { "": "auto", first: "first", last: "last" },
    },
    { name: "dead", label: "Dead actuators", hint: "Counted from 0, as in 3,17-19." },
  ],
  "Modes and turbulence": [
    { name: "n_modes", label: "Number of modes", placeholder: "all" },
    { name: "n_maps", label: "Modes to show", value: 16 },
    { name: "threshold", label: "Threshold", placeholder: "1e-3" },
    {
      name: "slave_below",
      label: "Slave below",
      placeholder: "0",
      hint: "Actuators with less than this share of the largest effect follow the others.",
    },
    { name: "without", label: "Keep out", hint: "Shapes that no mode may hold." },
    { name: "first_maps", label: "Maps to put first", file: true },
    { name: "without_maps", label: "Maps to keep out", file: true },
    { name: "wavelength", label: "Wavelength", placeholder: "500nm" },
    { name: "airmass", label: "Airmass", placeholder: "1" },
    { name: "gamma", label: "Power γ", placeholder: "2/3" },
  ],
};

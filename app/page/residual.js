// The error left after correcting modes.
//
// The eigenvalues fall too slowly to be summed. But the variance over a pupil, less piston, is half
// the mean of the structure function over all pairs of its points, which is one short integral.

import { getJson } from "./service.js";

const STEP = 1 / 8;
const STEPS_EACH_WAY = 22;

/** The variance in rad² that is left after correcting 0, 1, 2, … modes. */
export async function residualVariances(spectrum, signal) {
  const { sigma0, epsilon, d_over_r0 } = spectrum.parameters;
  const { radii, shares } = separations(epsilon);
  // Only ratios matter, so the pupil is given a radius of 1.
  const separation = radii.map((each) => Number(each.toPrecision(11)));
  const query = { separation, outer_scale: 1 / sigma0, r0: 2 / d_over_r0 };
  const { values } = await getJson("structure-function", query, signal);
  let left = values.reduce((sum, value, i) => sum + (value * shares[i]) / 2, 0);
  return [left, ...spectrum.variances.map((variance) => (left -= variance))];
}

/** Separations in pupil radii, and the share of all pairs of points that each stands for. */
function separations(epsilon) {
  // The overlap has a kink wherever two rims touch.
  const kinks = [...new Set([0, 2 * epsilon, 1 - epsilon, 1 + epsilon, 2])].sort((a, b) => a - b);
  const nodes = kinks.slice(1).flatMap((end, i) => tanhSinhRule(kinks[i], end));
  const area = Math.PI * (1 - epsilon ** 2);
  const overlap = (s) => lens(1, 1, s) - 2 * lens(1, epsilon, s) + lens(epsilon, epsilon, s);
  return {
    radii: nodes.map(({ s }) => s),
    shares: nodes.map(({ s, weight }) => (weight * 2 * Math.PI * s * overlap(s)) / area ** 2),
  };
}

/** A quadrature rule that is untroubled by fractional powers at its ends. */
function tanhSinhRule(start, end) {
  const half = (end - start) / 2;
  return Array.from({ length: 2 * STEPS_EACH_WAY + 1 }, (_, i) => {
    const t = (i - STEPS_EACH_WAY) * STEP;
    const u = (Math.PI / 2) * Math.sinh(t);
    const weight = (half * STEP * (Math.PI / 2) * Math.cosh(t)) / Math.cosh(u) ** 2;
    return { s: start + half * (1 + Math.tanh(u)), weight };
  });
}

/** The area common to discs of radii a ≥ b whose centres are s apart. */
function lens(a, b, s) {
  if (s >= a + b) return 0;
  if (s <= a - b) return Math.PI * b ** 2;
  const segment = (own, other) => {
    const cosine = (s ** 2 + (own - other) * (own + other)) / (2 * s * own);
    const angle = 2 * Math.acos(Math.max(-1, Math.min(1, cosine)));
    return (own ** 2 * (angle - Math.sin(angle))) / 2;
  };
  return segment(a, b) + segment(b, a);
}

// Numbers and modes as people read them.

/** To so many significant digits. The service writes an infinite length as null. */
export function rounded(value, digits = 3) {
  if (value === null) return "∞";
  const short = Number(value.toPrecision(digits));
  const isPlain = short === 0 || (Math.abs(short) >= 1e-3 && Math.abs(short) < 1e6);
  return isPlain ? String(short) : short.toExponential();
}

/** The same with its trailing zeros, for a measurement. */
export const padded = (value, digits) =>
  value !== null && value < 100 ? value.toPrecision(digits) : rounded(value, digits);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const signed = (integer) => String(integer).replace("-", "−");

export const modeName = (m, p) => `m = ${signed(m)}, p = ${p}`;

export const shortModeName = (m, p) => `(${signed(m)},${p})`;

/** A term's name from the service, such as Z5, made safe for a chart, which reads markup. */
export const plainTerm = (name) => name.replace(/[^\w ]/g, "");

export const wavelengthName = (metres) =>
  metres < 1e-6 ? `${rounded(metres * 1e9, 4)} nm` : `${rounded(metres * 1e6, 4)} µm`;

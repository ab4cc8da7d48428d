// An estimate's values and doubts in words, for its report and for the tables.

import { element } from "./dom.js";
import { padded, rounded } from "./wording.js";

// The field, its title, its heading in a table, its unit, and the factor to that unit.
export const QUANTITIES = [
  { field: "r0", title: "Fried parameter r₀", heading: "r₀", unit: "m" },
  { field: "outer_scale", title: "Outer scale L₀", heading: "L₀", unit: "m" },
  { field: "seeing", title: "Seeing", heading: "Seeing", unit: "arcsec" },
  { field: "fwhm", title: "Image FWHM", heading: "FWHM", unit: "arcsec" },
  { field: "gamma", title: "Power γ", heading: "γ", unit: "" },
  { field: "wind_speed", title: "Wind speed", heading: "Wind", unit: "m/s" },
  { field: "tau0", title: "Coherence time τ₀", heading: "τ₀", unit: "ms", factor: 1000 },
];

export const quantityOf = (field) => QUANTITIES.find((each) => each.field === field);

/** The value and its interval as two texts, each followed by `unit`. */
export function intervalTexts({ value, low, high }, factor = 1, unit = "") {
  // Three significant digits, or more where the ends would read the same.
  const digits = [3, 4, 5, 6].find((each) => rounded(low, each) !== rounded(high, each)) ?? 3;
  const text = (each) => padded(each && each * factor, digits);
  const isFixed = low === value && value === high;
  return [
    value === null ? "∞" : `${text(value)} ${unit}`.trim(),
    isFixed ? "held fixed" : `${text(low)} to ${text(high)} ${unit}`.trim(),
  ];
}

/** Whether anything speaks against an estimate, or against one of its windows. */
export const isDoubted = (estimate) =>
  [estimate, ...(estimate.windows ?? [])].some(
    ({ verdict, warnings }) => verdict !== "accepted" || warnings.length,
  );

/** The record's warnings, and then the first of each kind that its windows add. */
export function allWarnings({ warnings, windows = [] }) {
  const byCode = new Map();
  for (const part of windows) {
    for (const { code, text } of part.notices.filter((each) => !warnings.includes(each.text))) {
      if (!byCode.has(code)) byCode.set(code, { first: part, text, parts: new Set() });
      byCode.get(code).parts.add(part);
    }
  }
  const added = [...byCode.values()].map(({ first, text, parts }) => {
    const more = parts.size > 1 ? `, and in ${parts.size - 1} more of the windows` : "";
    return `From ${spanOf(first)} s${more}: ${text}`;
  });
  return [...warnings, ...added];
}

export const spanOf = ({ start, end }) => `${rounded(start, 6)} to ${rounded(end, 6)}`;

/**
 * Fill `place` with a table of estimates. An entry has the `label` of its row, and an `estimate`
 * or else a `problem` in words.
 */
export function tabulate(place, heading, entries) {
  const shown = QUANTITIES.filter(({ field }) => entries.some((each) => each.estimate?.[field]));
  const headings = shown.map(({ heading, unit }) => (unit ? `${heading} (${unit})` : heading));
  const row = ({ label, estimate, problem }) => {
    const cells = estimate
      ? [verdictCell(estimate), ...shown.map((each) => valueCell(estimate, each))]
      : [element("td", { colspan: shown.length + 1, class: "failure" }, problem)];
    const name = element("th", { scope: "row" }, label);
    return element("tr", { "data-verdict": estimate?.verdict ?? "" }, name, ...cells);
  };
  fillTable(place, [heading, "Verdict", ...headings], entries.map(row));
}

export function fillTable(place, headings, rows) {
  const head = element("tr", {}, ...headings.map((each) => element("th", { scope: "col" }, each)));
  const parts = [element("thead", {}, head), element("tbody", {}, ...rows)];
  place.replaceChildren(element("table", {}, ...parts));
}

function verdictCell({ verdict, r0, left_out_terms, notices, windows = [] }) {
  const without = left_out_terms.length ? `, without ${left_out_terms.join(", ")}` : "";
  const all = [...notices, ...windows.flatMap((each) => each.notices)];
  const texts = new Map(all.reverse().map(({ code, text }) => [code, text]));
  const codes = [...texts].reverse().map(([code, title]) => element("mark", { title }, code));
  return element("td", {}, (r0 ? verdict : "no estimate") + without, ...codes);
}

function valueCell(estimate, { field, factor }) {
  if (!estimate[field]) return element("td", {}, "–");
  const [value, interval] = intervalTexts(estimate[field], factor);
  return element("td", { class: "value" }, value, " ", element("small", {}, interval));
}

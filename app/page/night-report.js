// Rows of the monitor's log on the page: the latest value, the night's charts, and what went wrong.

import { axis } from "./chart.js";
import { byId, describe, element } from "./dom.js";
import { intervalTexts, quantityOf } from "./estimate-values.js";
import { drawOverTime, OVER_TIME } from "./over-time.js";
import { counted, padded } from "./wording.js";

const STALE_MS = 15 * 60_000;
const MOST_LISTED = 8;
const SHOWN = ["seeing", "fwhm", "outer_scale", "tau0"];
const KINDS = ["accepted", "rejected", "untested", "failed"];

const kindOf = (row) => row.verdict ?? "failed";
/** With no zone, so that Plotly shows it as it is. */
const utcOf = (row) => new Date(row.utc).toISOString().slice(0, -1).replace("T", " ");
const timeOf = (row) => `${utcOf(row).slice(0, 19)} UTC`;
const nameOf = (row) => row.file?.split("/").at(-1) ?? "";

export function showNight({ rows, warnings = [] }, accepted, isCutShort) {
  const own = accepted?.notices.length
    ? [`This row came with warnings: ${accepted.notices.join(", ")}.`]
    : [];
  const items = [...warnings, ...own].map((text) => element("li", {}, text));
  byId("night-warnings").replaceChildren(...items);
  describe(byId("night-latest"), accepted ? quantities(accepted) : []);
  describe(byId("night-facts"), rows.length ? summary(rows) : []);
  byId("night-charts").hidden = !rows.length;
  byId("night-note").textContent =
    (isCutShort ? `Only the newest ${rows.length} rows are shown. ` : "") +
    "At zenith and 500 nm. Bars are the intervals.";
  if (rows.length) drawCharts(rows);
  listOthers(rows.filter((row) => row.verdict !== "accepted"));
}

export function showAge(row, now) {
  const age = row ? now - Date.parse(row.utc) : Infinity;
  byId("night").classList.toggle("stale", Math.abs(age) > STALE_MS);
  const when = age < -1000 ? "ahead of the service's clock" : "old";
  byId("night-age").textContent = row
    ? `${duration(Math.abs(age))} ${when}, from ${timeOf(row)}`
    : "None yet";
}

function duration(milliseconds) {
  const seconds = milliseconds / 1000;
  const units = [["day", 86_400], ["hour", 3600], ["minute", 60]];
  const [unit, length] = units.find(([, each]) => seconds >= 2 * each) ?? ["second", 1];
  return counted(Math.floor(seconds / length), unit);
}

function quantities(row) {
  // An unbounded value is null, as is an unknown one, but has a lower end.
  return SHOWN.filter((field) => row[`${field}_low`] !== null).map((field) => {
    const { title, unit, factor } = quantityOf(field);
    const [value, low, high] = ["", "_low", "_high"].map((end) => row[field + end]);
    return [title, ...intervalTexts({ value, low, high }, factor, unit)];
  });
}

function summary(rows) {
  const of = (kind) => rows.filter((row) => kindOf(row) === kind);
  const counts = KINDS.filter((kind) => of(kind).length).map((kind) => `${of(kind).length} ${kind}`);
  const seeing = of("accepted").map((row) => row.seeing).sort((a, b) => a - b);
  const median = (seeing[(seeing.length - 1) >> 1] + seeing[seeing.length >> 1]) / 2;
  return [
    ["Rows on show", counts.join(", ")],
    ...(seeing.length ? [["Median of the accepted seeing", `${padded(median, 3)} arcsec`]] : []),
    ["Newest row", `${timeOf(rows.at(-1))}, ${kindOf(rows.at(-1))}`],
  ];
}

function drawCharts(rows) {
  const [first, last] = [rows[0], rows.at(-1)].map((row) => Date.parse(row.utc));
  const margin = Math.max((last - first) / 50, 30_000);
  const range = [first - margin, last + margin].map((utc) => utcOf({ utc }));
  for (const field of OVER_TIME) {
    const xaxis = axis("UTC", { type: "date", range });
    drawOverTime(byId(`night-${field}-chart`), { x: rows.map(utcOf), rows, field, xaxis });
  }
}

function listOthers(rows) {
  const item = (row) =>
    element(
      "li",
      {},
      element("span", { class: "note" }, timeOf(row)),
      element("b", {}, kindOf(row)),
      element("span", {}, nameOf(row)),
      element("span", { class: "note" }, row.error ?? row.notices.join(", ")),
    );
  byId("night-others").hidden = !rows.length;
  const newest = rows.slice(-MOST_LISTED).reverse();
  byId("night-others").querySelector("ul").replaceChildren(...newest.map(item));
}

// One quantity against time, with its intervals. What was not plainly accepted has its own mark.

import { axis, draw, ERROR_BARS } from "./chart.js";
import { BLUE, GREY, ORANGE } from "./colours.js";
import { quantityOf } from "./estimate-values.js";

export const OVER_TIME = ["seeing", "outer_scale", "tau0"];
const MARKS = {
  accepted: { color: BLUE },
  "with a warning": { color: "#e69f00", symbol: "diamond" },
  untested: { color: GREY, symbol: "circle-open" },
  rejected: { color: ORANGE, symbol: "x" },
};
const MANY = 150;

const kindOf = ({ verdict, notices }) =>
  verdict === "accepted" && notices?.length ? "with a warning" : verdict;

/**
 * `rows` have the CSV's columns, with null for what is unknown or unbounded, and `x` has the time
 * of each. The element `chart` is hidden if there is nothing to show.
 */
export function drawOverTime(chart, { x, rows, field, xaxis }) {
  const { title, unit, factor = 1 } = quantityOf(field);
  // An infinite value has no place on an axis.
  const known = [...rows.keys()].filter((i) => rows[i][field] > 0 && rows[i][field] < Infinity);
  chart.hidden = !known.length;
  if (chart.hidden) return;
  const ceiling = 3 * known.reduce((most, i) => Math.max(most, rows[i][field]), 0);
  const traces = Object.entries(MARKS).map(([name, mark]) => {
    const shown = known.filter((i) => kindOf(rows[i]) === name);
    const [y, low, high] = ["", "_low", "_high"].map((suffix) =>
      shown.map((i) => factor * Math.min(rows[i][field + suffix] ?? Infinity, ceiling)),
    );
    const [array, arrayminus] = [high, low].map((end) => end.map((e, i) => Math.abs(e - y[i])));
    // In a crowd, the few with a doubt must still stand out.
    const isCrowd = name === "accepted" && shown.length > MANY;
    const color = isCrowd ? `${mark.color}40` : mark.color;
    return {
      name,
      x: shown.map((i) => x[i]),
      y,
      error_y: { ...ERROR_BARS, color, symmetric: false, array, arrayminus },
      mode: "markers",
      marker: { size: isCrowd ? 4 : 8, ...mark },
      hovertemplate: `%{y:.3g} at %{x}<extra>${name}</extra>`,
    };
  });
  draw(chart, traces, {
    xaxis,
    yaxis: axis(`${title} (${unit})`, { rangemode: "tozero" }),
    showlegend: traces.slice(1).some((trace) => trace.y.length),
  });
}

// One look for every chart. Plotly reads markup in its labels, so they never hold a user's text.

import { byId } from "./dom.js";
import { rounded } from "./wording.js";

// Plotly's tool bar holds a link to its maker and a button that uploads the chart.
const CONFIG = { displayModeBar: false, showTips: false };
const LONGEST_LINEAR_AXIS = 100;

// Unlike Plotly's own resizing, this also notices a tab being shown.
const resizer = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    const { width } = contentRect;
    if (width && width !== target.layout.width) Plotly.relayout(target, { width });
  }
});

export const ERROR_BARS = { type: "data", thickness: 1, width: 0 };

/** `place` is an element or its id. */
export function draw(place, traces, layout) {
  const chart = typeof place === "string" ? byId(place) : place;
  const common = {
    width: chart.getBoundingClientRect().width || undefined,
    font: { family: "system-ui, sans-serif", size: 11.5, color: "#3c4a57" },
    margin: { l: 54, r: 8, t: 10, b: 42 },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "#1b2733" } },
    // A drag should scroll the page, above all on a phone.
    dragmode: false,
  };
  Plotly.react(chart, traces, { ...common, ...layout }, CONFIG);
  resizer.observe(chart);
  return chart;
}

export function axis(title, options) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    automargin: true,
    fixedrange: true,
    gridcolor: "#e9edf1",
    zerolinecolor: "#b4bfca",
    exponentformat: "power",
    ...options,
  };
}

/** Ticks at powers of ten, and at 2 and 5 if there is room. Too short a span stays linear. */
export function logAxis(title, values) {
  const positive = values.filter((value) => value > 0);
  const [low, high] = [Math.min(...positive), Math.max(...positive)].map(Math.log10);
  if (!(high - low > 0.7)) return axis(title, { rangemode: "tozero", type: "linear" });
  const digits = high - low > 2.8 ? [1] : [1, 2, 5];
  const tickvals = [];
  for (let power = Math.floor(low); power <= high + 1; power += Math.ceil((high - low) / 9)) {
    tickvals.push(...digits.map((digit) => digit * 10 ** power));
  }
  return axis(title, { type: "log", tickvals, ticktext: tickvals.map((each) => rounded(each)) });
}

/** For mode numbers up to `count`. */
export function countAxis(title, count) {
  if (count > LONGEST_LINEAR_AXIS) return logAxis(title, [1, count]);
  return axis(title, { type: "linear", zeroline: false, dtick: count < 8 ? 1 : undefined });
}

export const numbersFrom = (first, values) => values.map((_, i) => first + i);

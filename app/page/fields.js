// Form controls, each named after its parameter. Only the service judges what they hold.

import { bindToAddress, recalled } from "./address.js";
import { element } from "./dom.js";

/**
 * Add a labelled control for each description, under `prefix` + name in the address.
 * `options` makes a select, `stops` adds a slider, and `file` makes a file input.
 */
export function addFields(container, descriptions, prefix = "") {
  container.append(...descriptions.map((each) => field(each, prefix + each.name)));
}

/** The text of each named control, by parameter. */
export function formValues(form) {
  const texts = [...new FormData(form)].filter(([, value]) => typeof value === "string");
  return Object.fromEntries(texts.map(([name, value]) => [name, value.trim()]));
}

/** As if the user had typed it. */
export function setValue(control, value) {
  control.value = value;
  control.dispatchEvent(new Event("input", { bubbles: true }));
}

export function resetFields(form) {
  for (const control of form.querySelectorAll("[name]")) {
    setValue(control, control.defaultValue ?? "");
  }
}

/** Typing in either control empties the other. Only the first has a default. */
export function eitherOr(first, second) {
  if (second.value && recalled(first.id) === null) first.value = "";
  for (const [own, other] of [[first, second], [second, first]]) {
    own.addEventListener("input", () => own.value && other.value && setValue(other, ""));
  }
}

function field(description, id) {
  const { name, label, unit, hint, stops, file } = description;
  const control = file ? element("input", { type: "file" }) : entry(description);
  Object.assign(control, { id, name });
  control.dataset.label = label.replace(/^or /, "");
  if (!file) bindToAddress(control, id);
  const caption = element("label", { for: id }, label);
  if (unit) caption.append(element("span", { class: "unit" }, ` (${unit})`));
  const notes = [element("p", { class: "problem", id: `${id}-problem`, role: "alert" })];
  if (hint) notes.unshift(element("p", { class: "note", id: `${id}-hint` }, hint));
  control.setAttribute("aria-describedby", notes.map((note) => note.id).join(" "));
  const parts = file ? [removable(control)] : [control];
  if (stops) parts.push(slider(control, label, stops));
  return element("div", { class: "field" }, caption, ...parts, ...notes);
}

function entry({ options, value = "", placeholder = "" }) {
  if (!options) return element("input", { type: "text", value, placeholder, spellcheck: false });
  const choices = Object.entries(options).map(([name, text]) => new Option(text, name));
  return element("select", {}, ...choices);
}

function removable(input) {
  const remove = element("button", { type: "button", hidden: "" }, "Remove");
  input.addEventListener("input", () => (remove.hidden = !input.files.length));
  remove.addEventListener("click", () => {
    setValue(input, "");
    input.focus();
  });
  return element("div", { class: "file" }, input, remove);
}

/** It moves between round values, so that every step of an arrow key lands on one. */
function slider(input, label, stops) {
  const range = element("input", { type: "range", max: stops.length - 1, "aria-label": label });
  const follow = () => {
    const value = /^\s*inf/i.test(input.value) ? Infinity : Number(input.value);
    const above = stops.findIndex((stop) => stop >= value);
    if (!Number.isNaN(value)) range.value = above < 0 ? range.max : above;
    range.setAttribute("aria-valuetext", input.value);
  };
  input.addEventListener("input", follow);
  range.addEventListener("input", (event) => {
    event.stopPropagation();
    const stop = stops[range.value];
    setValue(input, stop === Infinity ? "inf" : stop);
  });
  follow();
  return range;
}

// The service's errors and warnings, in the page's own words and beside the control at fault.

import { element } from "./dom.js";

// Quoted text comes first, so that nothing in it is reworded: it may be from the user's file.
const QUOTED = String.raw`(?<!\w)'[^']*'(?!\w)|"[^"]*"`;
const SETTING = String.raw`(&?)\b(\w+)=([^\s&]*[^\s&.,;:)])`;
const IN_BACKTICKS = "`([^`]*)`";
const PART = String.raw`\b[Tt]he parts? (\w+)`;
const BARE_NAME = String.raw`\b([a-z]+_\w+|^\w+(?= =)|\w+(?= is missing))`;
const MENTION = new RegExp([QUOTED, SETTING, IN_BACKTICKS, PART, BARE_NAME].join("|"), "g");

export function clearProblems(form) {
  for (const place of form.querySelectorAll(".problem")) place.textContent = "";
  for (const control of form.elements) control.removeAttribute("aria-invalid");
}

/** Returns where it went: below the form, if no control on show has that parameter's name. */
export function showProblem(form, message, parameter) {
  clearProblems(form);
  const named = form.elements.namedItem(parameter);
  const control = named?.disabled ? null : named;
  const place =
    control?.closest(".field").querySelector(".problem") ?? form.querySelector(".general");
  control?.setAttribute("aria-invalid", true);
  place.closest("details")?.setAttribute("open", "");
  place.textContent = withLabels(form, message);
  return place;
}

export function showWarnings(list, form, warnings = []) {
  list.replaceChildren(...warnings.map((text) => element("li", {}, withLabels(form, text))));
}

/** A message with the form's labels in place of the names of parameters. */
export function withLabels(form, message) {
  const control = (name) => form.elements.namedItem(name);
  const label = (name) => control(name)?.dataset?.label && `“${control(name).dataset.label}”`;
  return message.replace(MENTION, (whole, joined, setting, value, ticked, part, bare) => {
    if (ticked !== undefined) return label(ticked) || withLabels(form, ticked);
    if (!setting) return ((part ?? bare) && label(part ?? bare)) || whole;
    if (!label(setting)) return whole;
    const option = [...(control(setting).options ?? [])].find((each) => each.value === value);
    return `${joined && " and "}${label(setting)} = ${option?.text ?? value}`;
  });
}

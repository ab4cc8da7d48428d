// The service's errors, as text beside the control at fault.

export function clearProblems(form) {
  for (const place of form.querySelectorAll(".problem")) place.textContent = "";
  for (const control of form.elements) control.removeAttribute("aria-invalid");
}

/** Returns where it went: below the form, if no control has that parameter's name. */
export function showProblem(form, message, parameter) {
  clearProblems(form);
  const control = form.elements.namedItem(parameter);
  const place =
    control?.closest(".field").querySelector(".problem") ?? form.querySelector(".general");
  control?.setAttribute("aria-invalid", true);
  place.closest("details")?.setAttribute("open", "");
  place.textContent = message;
  return place;
}

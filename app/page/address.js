// The page's state, kept in the query string. A control at its default is left out.

const query = new URLSearchParams(location.search);
let timer;

export const recalled = (name) => query.get(name);

export function remember(name, value, standard) {
  if (value === standard) query.delete(name);
  else query.set(name, value);
  // Browsers limit how often the address may change.
  clearTimeout(timer);
  timer = setTimeout(() => {
    const url = new URL(document.URL);
    url.search = query;
    history.replaceState(null, "", url);
  }, 100);
}

/** Start an input or a select from the address, and keep the address up to date with it. */
export function bindToAddress(control, name) {
  const standard = control.value;
  control.value = recalled(name) ?? standard;
  if (control.selectedIndex === -1) control.value = standard;
  control.addEventListener("input", () => remember(name, control.value, standard));
}

// Building the page. Strings become text nodes, so nothing from a file is ever read as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Fill a <dl> from rows of [term, ...descriptions]. */
export function describe(list, rows) {
  const entry = ([term, ...texts]) =>
    element("div", {}, element("dt", {}, term), ...texts.map((text) => element("dd", {}, text)));
  list.replaceChildren(...rows.map(entry));
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  // Some browsers read the blob only after the click has returned.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A link for each format of one reply.

import { element, saveFile } from "./dom.js";
import { withLabels } from "./problems.js";

/** `card` holds .formats and .problem. `url` and `load` each take a format. */
export function offerDownloads(card, form, name, formats, { url, load }) {
  const problem = card.querySelector(".problem");
  const link = (format) => {
    const download = `klmodes-${name}.${format === "hdf5" ? "h5" : format}`;
    const anchor = element("a", { href: url(format), download }, format.toUpperCase());
    // Left to the browser, a refusal would be a failed download with no reason given.
    anchor.addEventListener("click", async (event) => {
      event.preventDefault();
      problem.textContent = "";
      anchor.setAttribute("aria-busy", true);
      try {
        saveFile(await load(format), download);
      } catch (refusal) {
        problem.textContent = withLabels(form, refusal.message);
      }
      anchor.removeAttribute("aria-busy");
    });
    return anchor;
  };
  problem.textContent = "";
  card.querySelector(".formats").replaceChildren(...formats.map(link));
}

// The modes on screen as files, and as a curl command.

import { bindToAddress } from "./address.js";
import { showCommand } from "./command.js";
import { byId, element, saveFile } from "./dom.js";
import { request, routeUrl } from "./service.js";

const TABLES = ["json", "csv", "npy", "fits", "hdf5"];
const PRODUCTS = {
  eigenvalues: { title: "Eigenvalues and variances", formats: TABLES },
  modes: { title: "Zernike content", formats: TABLES },
  matrix: { title: "Zernike-to-KL matrix", formats: TABLES },
  radial: { title: "Radial profiles", formats: TABLES },
  maps: { title: "Maps", formats: ["npy", "fits", "hdf5", "png"] },
};

const choice = byId("product");
const problem = document.querySelector("#downloads .problem");
let shownQuery;

export function startDownloads() {
  choice.append(...Object.entries(PRODUCTS).map(([route, { title }]) => new Option(title, route)));
  bindToAddress(choice, "download");
  choice.addEventListener("input", () => shownQuery && showDownloads(shownQuery));
}

export function showDownloads(query) {
  shownQuery = query;
  const route = choice.value;
  const links = PRODUCTS[route].formats.map((format) => link(route, query, format));
  document.querySelector("#downloads .formats").replaceChildren(...links);
  problem.textContent = "";
  const output = route === "maps" ? ["-o", "klmodes-maps.npy"] : [];
  showCommand(byId("modes-command"), ...output, routeUrl(route, query));
}

function link(route, query, format) {
  const href = routeUrl(route, { ...query, format });
  const download = `klmodes-${route}.${format === "hdf5" ? "h5" : format}`;
  const anchor = element("a", { href, download }, format.toUpperCase());
  // Left to the browser, a refusal would be a failed download with no reason given.
  anchor.addEventListener("click", async (event) => {
    event.preventDefault();
    problem.textContent = "";
    anchor.setAttribute("aria-busy", true);
    try {
      saveFile(await request(href, "blob"), download);
    } catch (refusal) {
      problem.textContent = refusal.message;
    }
    anchor.removeAttribute("aria-busy");
  });
  return anchor;
}

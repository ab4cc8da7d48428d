// The modes on screen as files, and as a curl command.

import { bindToAddress } from "./address.js";
import { showCommand } from "./command.js";
import { byId } from "./dom.js";
import { offerDownloads } from "./download-links.js";
import { request, routeUrl } from "./service.js";

const TABLES = ["json", "csv", "npy", "fits", "hdf5"];
const PRODUCTS = {
  eigenvalues: { title: "Eigenvalues and variances", formats: TABLES },
  modes: { title: "Zernike content", formats: TABLES },
  matrix: { title: "Zernike-to-KL matrix", formats: TABLES },
  radial: { title: "Radial profiles", formats: TABLES },
  // Plain samples of the modes are no basis on the pixels.
  maps: {
    title: "Orthonormal maps",
    formats: ["npy", "fits", "hdf5", "png"],
    extra: { orthonormalize: true },
  },
};

const choice = byId("product");
const form = document.querySelector("#modes form");
let shownQuery;

export function startDownloads() {
  choice.append(...Object.entries(PRODUCTS).map(([route, { title }]) => new Option(title, route)));
  bindToAddress(choice, "download");
  choice.addEventListener("input", () => shownQuery && showDownloads(shownQuery));
}

export function showDownloads(query) {
  shownQuery = query;
  const route = choice.value;
  const { formats, extra } = PRODUCTS[route];
  const url = (format) => routeUrl(route, { ...query, ...extra, ...(format && { format }) });
  const load = (format) => request(url(format), "blob");
  offerDownloads(byId("downloads"), form, route, formats, { url, load });
  const output = route === "maps" ? ["-o", "klmodes-maps.npy"] : [];
  showCommand(byId("modes-command"), ...output, url());
}

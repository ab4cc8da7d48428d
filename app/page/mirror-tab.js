// The mirror tab: from a pupil and its actuators to a request.

import { recalled } from "./address.js";
import { showCommand, uploadWords } from "./command.js";
import { byId } from "./dom.js";
import { offerDownloads } from "./download-links.js";
import { eitherOr } from "./fields.js";
import { giveFiles } from "./file-drop.js";
import { MIRROR_GROUPS } from "./mirror-fields.js";
import { showMirror } from "./mirror-report.js";
import { showWarnings } from "./problems.js";
import { RequestForm } from "./request-form.js";
import { choicesOf } from "./service.js";

const form = document.querySelector("#mirror form");
const controls = form.elements;
const removeMask = byId("remove-mask");
let sender;

export function startMirrorTab() {
  // The rest of the list comes from the service. The one in the address must not wait for that.
  const { options } = MIRROR_GROUPS[""][0];
  const named = recalled("mirror.telescope");
  if (named) options[named] = named.toUpperCase();
  sender = new RequestForm("mirror-modes", form, byId("mirror-results"), MIRROR_GROUPS, compute);
  eitherOr(controls.r0, controls.seeing);
  form.addEventListener("input", showWhatApplies);
  removeMask.addEventListener("click", () => giveFiles(controls.mask, []));
  choicesOf("mirror-modes", "telescope").then((names) => {
    const more = names.filter((name) => !(name in options));
    controls.telescope.append(...more.map((name) => new Option(name.toUpperCase(), name)));
  }, () => sender.refuse("The list of telescopes could not be fetched. Load the page again."));
  showWhatApplies();
  compute();
}

/** A control that is hidden is not sent either. */
function showWhatApplies() {
  const has = (name) => controls[name].files.length > 0;
  const isRound = !has("mask") && !controls.telescope.value;
  const applies = {
    telescope: !has("mask"),
    size: !has("mask"),
    diameter: has("mask") || isRound,
    pixel_scale: has("mask") || (isRound && has("influence")),
    epsilon: isRound,
    actuators_across: !has("actuators") && !has("influence"),
  };
  for (const [name, isOn] of Object.entries(applies)) {
    controls[name].disabled = controls[name].closest(".field").hidden = !isOn;
  }
  removeMask.hidden = !has("mask");
}

function compute() {
  sender.send({ m2c: false, maps: true }, (reply, asked) => {
    showMirror(reply);
    showWarnings(byId("mirror-warnings"), form, reply.warnings);
    const forMatrix = (format) => ({ n_maps: null, format });
    offerDownloads(byId("mirror-downloads"), form, "m2c", ["fits", "npy", "hdf5", "csv", "png"], {
      url: (format) => asked.url(forMatrix(format)),
      load: (format) => asked.fetch(forMatrix(format), "blob"),
    });
    const words = [...uploadWords(asked.files), "-o", "m2c.fits", asked.url(forMatrix("fits"))];
    showCommand(byId("mirror-command"), ...words);
  });
}

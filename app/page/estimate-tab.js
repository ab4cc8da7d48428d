// The estimation tab: from files and their description to a request.

import { showCommand, uploadWords } from "./command.js";
import { byId, saveFile } from "./dom.js";
import { offerDownloads } from "./download-links.js";
import { ESTIMATE_GROUPS } from "./estimate-fields.js";
import { estimateEach } from "./estimate-files.js";
import { showEstimate } from "./estimate-report.js";
import { resetFields, setValue } from "./fields.js";
import { giveFiles } from "./file-drop.js";
import { KeptFields } from "./kept-fields.js";
import { RequestForm } from "./request-form.js";
import { pageUrl, request } from "./service.js";

const EXAMPLE = { name: "night.fits", window: 5 };
const PARTS_OF_ONE_RECORD = ["commands", "y_slopes"];

const form = document.querySelector("#estimate form");
let sender;
let kept;

export function startEstimateTab() {
  sender = new RequestForm("estimate", form, byId("estimate-results"), ESTIMATE_GROUPS, estimate);
  kept = new KeptFields(form, form.elements.data, byId("kept"));
  byId("try-example").addEventListener("click", tryExample);
  byId("ask-spectra").addEventListener("click", () => {
    setValue(form.elements.spectra, true);
    estimate();
  });
}

function estimate() {
  const count = form.elements.data.files.length;
  if (!count) return sender.refuse("Choose a file first.", "data");
  kept.show();
  if (count > 1) return estimateSeveral();
  sender.send({}, (reply, asked) => {
    byId("files").hidden = true;
    open(reply, asked);
  });
}

function estimateSeveral() {
  const ofOne = PARTS_OF_ONE_RECORD.find((name) => form.elements[name].files.length);
  if (ofOne) return sender.refuse("This is of one record. Remove it, or choose one file.", ofOne);
  byId("invitation").hidden = byId("report").hidden = true;
  byId("files").hidden = false;
  sender.sendEach(
    (requests, signal) => estimateEach(requests, signal, form, open),
    (outcomes) => {
      // What every file was refused for is mended at its control.
      const { parameter, message } = outcomes[0].problem ?? {};
      const isCommon = outcomes.every(({ problem }) => problem?.parameter === parameter);
      if (parameter && parameter !== "data" && isCommon) sender.refuse(message, parameter);
    },
  );
}

function open(reply, asked) {
  // Whoever has just asked for the spectra is looking at them.
  const isForSpectra = document.activeElement === byId("ask-spectra");
  byId("invitation").hidden = true;
  showEstimate(reply, asked.files.data.name, form);
  byId("save-estimate").onclick = () => {
    const file = new Blob([JSON.stringify(reply)], { type: "application/json" });
    saveFile(file, "klmodes-estimate.json");
  };
  offerDownloads(byId("estimate-downloads"), form, "estimate", ["csv"], {
    url: (format) => asked.url({ format }),
    load: (format) => asked.fetch({ format, spectra: null }, "blob"),
  });
  showCommand(byId("estimate-command"), ...uploadWords(asked.files), asked.url());
  byId(isForSpectra ? "temporal" : "verdict").scrollIntoView({ block: "nearest" });
}

async function tryExample() {
  try {
    const content = await request(pageUrl(`static/${EXAMPLE.name}`), "blob");
    // The file says all, and a value left in a control would overrule it.
    resetFields(form);
    setValue(form.elements.window, EXAMPLE.window);
    setValue(form.elements.spectra, true);
    giveFiles(form.elements.data, [new File([content], EXAMPLE.name)]);
  } catch (problem) {
    sender.refuse(problem.message, "data");
  }
}

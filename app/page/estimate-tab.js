// The estimation tab: from a file and its description to a request.

import { showCommand, uploadWords } from "./command.js";
import { byId } from "./dom.js";
import { ESTIMATE_GROUPS } from "./estimate-fields.js";
import { showEstimate } from "./estimate-report.js";
import { resetFields, setValue } from "./fields.js";
import { giveFiles } from "./file-drop.js";
import { RequestForm } from "./request-form.js";
import { pageUrl, request } from "./service.js";

const EXAMPLE = { name: "night.fits", window: 5 };

const form = document.querySelector("#estimate form");
let sender;

export function startEstimateTab() {
  sender = new RequestForm("estimate", form, byId("estimate-results"), ESTIMATE_GROUPS, estimate);
  byId("try-example").addEventListener("click", tryExample);
}

function estimate() {
  if (!form.elements.data.files.length) return sender.refuse("Choose a file first.", "data");
  sender.send({}, (reply, asked) => {
    showEstimate(reply, asked.files.data.name, form);
    showCommand(byId("estimate-command"), ...uploadWords(asked.files), asked.url());
    byId("verdict").scrollIntoView({ block: "nearest" });
  });
}

async function tryExample() {
  try {
    const content = await request(pageUrl(`static/${EXAMPLE.name}`), "blob");
    // The file says all, and a value left in a control would overrule it.
    resetFields(form);
    setValue(form.elements.window, EXAMPLE.window);
    giveFiles(form.elements.data, [new File([content], EXAMPLE.name)]);
  } catch (problem) {
    sender.refuse(problem.message, "data");
  }
}

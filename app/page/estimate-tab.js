// The estimation tab: from a file and its description to a request.

import { showCommand, uploadWords } from "./command.js";
import { byId } from "./dom.js";
import { BASIC_FIELDS, FIT_FIELDS, LAYOUT_FIELDS } from "./estimate-fields.js";
import { showEstimate } from "./estimate-report.js";
import { addFields, formValues } from "./fields.js";
import { catchDroppedFiles } from "./file-drop.js";
import { Latest } from "./latest.js";
import { clearProblems, showProblem } from "./problems.js";
import { request, routeUrl } from "./service.js";
import { showTab } from "./tabs.js";

const ADDRESS_PREFIX = "estimate.";
// A refusal with one of these that names no parameter is about the file.
const FILE_STATUSES = [413, 422];

const form = document.querySelector("#estimate form");
const results = new Latest(byId("estimate-results"), 0, (problem) => {
  const fallback = FILE_STATUSES.includes(problem.status) ? "data" : undefined;
  refuse(problem.message, problem.parameter ?? fallback);
});

export function startEstimateTab() {
  addFields(byId("basic-fields"), BASIC_FIELDS, ADDRESS_PREFIX);
  addFields(byId("layout-fields"), LAYOUT_FIELDS, ADDRESS_PREFIX);
  addFields(byId("fit-fields"), FIT_FIELDS, ADDRESS_PREFIX);
  // A value from the address must not act unseen.
  for (const fold of form.querySelectorAll("details")) {
    fold.open = [...fold.querySelectorAll("[name]")].some((control) => control.value);
  }
  form.addEventListener("input", () => results.outdate());
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    estimate();
  });
  form.elements.data.addEventListener("change", estimate);
  catchDroppedFiles(form.elements.data, () => {
    showTab("estimate");
    estimate();
  });
}

function estimate() {
  const [data] = form.elements.data.files;
  const [response] = form.elements.response.files;
  byId("file-name").textContent = data?.name ?? "Drop a telemetry file";
  if (!data) return refuse("Choose a file first.", "data");
  clearProblems(form);
  const url = routeUrl("estimate", Object.entries(formValues(form)).filter(([, text]) => text));
  const body = new FormData();
  body.append("data", data, "data");
  if (response) body.append("response", response, "response");
  results.run(
    (signal) => request(url, "json", { method: "POST", body, signal }),
    (reply) => {
      showEstimate(reply, data.name);
      showCommand(byId("estimate-command"), ...uploadWords(data, response), url);
      byId("quantities").scrollIntoView({ block: "nearest" });
    },
  );
}

function refuse(message, parameter) {
  showProblem(form, message, parameter).scrollIntoView({ block: "nearest" });
}

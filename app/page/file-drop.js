// A file dropped anywhere on the page goes to a tab's main file, instead of replacing the page.

import { showProblem } from "./problems.js";
import { showTab } from "./tabs.js";

/** That of the tab on show, or else the estimate's. */
const receiver = () =>
  document.querySelector("[role=tabpanel]:not([hidden]) .drop input") ??
  document.querySelector("#estimate .drop input");

export function catchDroppedFiles() {
  const isOurs = ({ dataTransfer, target }) =>
    dataTransfer.types.includes("Files") && target.type !== "file";
  const highlight = (isOn) => document.body.classList.toggle("dragging", isOn);

  document.addEventListener("dragover", (event) => {
    highlight(isOurs(event));
    if (isOurs(event)) event.preventDefault();
  });
  document.addEventListener("dragleave", () => highlight(false));
  document.addEventListener("drop", (event) => {
    highlight(false);
    if (!isOurs(event)) return;
    event.preventDefault();
    const input = receiver();
    showTab(input.closest("[role=tabpanel]").id);
    const { files } = event.dataTransfer;
    if (input.multiple || files.length < 2) return giveFiles(input, files);
    showProblem(input.form, `This takes one file, and ${files.length} were dropped.`, input.name);
  });
}

/** As if the user had chosen them. */
export function giveFiles(input, files) {
  const transfer = new DataTransfer();
  for (const file of files) transfer.items.add(file);
  input.files = transfer.files;
  for (const type of ["input", "change"]) input.dispatchEvent(new Event(type, { bubbles: true }));
}

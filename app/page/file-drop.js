// A file dropped anywhere on the page goes to one input, instead of replacing the page.

export function catchDroppedFiles(input, onDrop) {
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
    input.files = event.dataTransfer.files;
    onDrop();
  });
}

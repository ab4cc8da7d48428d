// The curl command that repeats a request.

import { element } from "./dom.js";

const KEY_HINT = `If the service asks for a key, add -H "X-API-Key: …".`;

const quoted = (word) =>
  /^[\w@=./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;

export function showCommand(container, ...words) {
  const code = element("code", {}, ["curl", ...words].map(quoted).join(" "));
  const copy = element("button", { type: "button", "aria-live": "polite" }, "Copy");
  copy.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(code.textContent);
      copy.textContent = "Copied";
    } catch {
      // Plain HTTP has no clipboard, except on localhost.
      getSelection().selectAllChildren(code);
      copy.textContent = "Selected";
    }
  });
  container.replaceChildren(code, copy, element("p", { class: "note" }, KEY_HINT));
}

/** curl's arguments that send these files, by the names of their parts, from the working folder. */
export function uploadWords(files) {
  if (Object.keys(files).join() === "data") return ["--data-binary", `@./${files.data.name}`];
  // Unquoted, a comma or semicolon would end the name.
  const part = ([name, file]) => ["-F", `${name}=@"./${file.name.replace(/["\\]/g, "\\$&")}"`];
  return Object.entries(files).flatMap(part);
}

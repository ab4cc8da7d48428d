// A control that was filled for one file goes on to act on the next, so the page says which do.

import { setValue } from "./fields.js";

export class KeptFields {
  #form;
  #note;
  /** The filled controls that were sent with an earlier file, and have not been touched since. */
  #kept = new Set();
  #sent = new Set();

  /** `note` holds a span for the words, and a button that clears the controls and submits. */
  constructor(form, mainFile, note) {
    [this.#form, this.#note] = [form, note];
    form.addEventListener("input", ({ target }) => {
      if (target === mainFile) this.#kept = new Set(this.#sent);
      for (const controls of [this.#kept, this.#sent]) controls.delete(target);
    });
    note.querySelector("button").addEventListener("click", () => {
      for (const control of [...this.#kept]) setValue(control, control.defaultValue ?? "");
      form.requestSubmit();
    });
  }

  /** To be called as the form is sent. */
  show() {
    const isFilled = (control) => control.value !== (control.defaultValue ?? "");
    this.#sent = new Set([...this.#form.querySelectorAll("[name]")].filter(isFilled));
    const listed = [...this.#kept].map((each) => `${each.dataset.label} = ${textOf(each)}`);
    this.#note.hidden = !listed.length;
    this.#note.querySelector("span").textContent = `Kept from the last file: ${listed.join(", ")}.`;
  }
}

const textOf = (control) =>
  control.files?.[0].name ?? control.selectedOptions?.[0].text ?? control.value;

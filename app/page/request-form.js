// A form of parameters and files that is sent when asked, as the mirror's and the estimate's are.

import { element } from "./dom.js";
import { addFields, formValues } from "./fields.js";
import { Latest } from "./latest.js";
import { clearProblems, showProblem } from "./problems.js";
import { request, routeUrl } from "./service.js";

// A refusal with one of these that names no parameter is about the main file.
const FILE_STATUSES = [413, 422];

export class RequestForm {
  #form;
  #route;
  #results;
  #mainFile;

  /** `groups` holds descriptions of fields by title. The one without a title is never folded. */
  constructor(route, form, results, groups, submit) {
    [this.#route, this.#form] = [route, form];
    this.#mainFile = form.querySelector(".drop input");
    this.#results = new Latest(results, 0, (problem) => {
      const isOfFile = this.#mainFile.required && FILE_STATUSES.includes(problem.status);
      this.refuse(problem.message, problem.parameter ?? (isOfFile ? this.#mainFile.name : null));
    });
    const button = form.querySelector("[type=submit]");
    for (const [title, fields] of Object.entries(groups)) {
      button.before(group(title, fields, `${form.closest("[role=tabpanel]").id}.`));
    }
    const name = form.querySelector(".drop strong");
    const invitation = name.textContent;
    form.addEventListener("input", () => {
      const { files } = this.#mainFile;
      const chosen = files.length > 1 ? `${files.length} files` : files[0]?.name;
      name.textContent = chosen ?? invitation;
      this.#results.outdate();
    });
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      submit();
    });
    this.#mainFile.addEventListener("change", submit);
  }

  /** Pass the reply and what was asked to `show`. `extra` parameters are for the page alone. */
  send(extra, show) {
    clearProblems(this.#form);
    const asked = new Asked(this.#route, this.#form);
    this.#results.run(
      (signal) => asked.fetch(extra, "json", signal),
      (reply) => show(reply, asked),
    );
  }

  /** Pass `load` a request for each of the main files, by name, and then its result to `show`. */
  sendEach(load, show) {
    clearProblems(this.#form);
    const order = new Intl.Collator(undefined, { numeric: true });
    const requests = [...this.#mainFile.files]
      .sort((a, b) => order.compare(a.name, b.name))
      .map((file) => new Asked(this.#route, this.#form, { [this.#mainFile.name]: file }));
    this.#results.run((signal) => load(requests, signal), show);
  }

  refuse(message, parameter) {
    showProblem(this.#form, message, parameter).scrollIntoView({ block: "nearest" });
  }
}

/** The filled controls of a form at one moment, with `files` in place of the form's own. */
class Asked {
  constructor(route, form, files = {}) {
    this.route = route;
    this.query = Object.fromEntries(Object.entries(formValues(form)).filter(([, text]) => text));
    const chosen = [...new FormData(form)].filter(([, file]) => file.name);
    this.files = { ...Object.fromEntries(chosen), ...files };
  }

  url(extra = {}) {
    const pairs = Object.entries({ ...this.query, ...extra }).filter(([, value]) => value !== null);
    return routeUrl(this.route, pairs);
  }

  fetch(extra, readAs, signal) {
    const body = new FormData();
    for (const [name, file] of Object.entries(this.files)) body.append(name, file, name);
    const upload = Object.keys(this.files).length ? { method: "POST", body } : {};
    return request(this.url(extra), readAs, { ...upload, signal });
  }
}

function group(title, descriptions, prefix) {
  const fields = element("div", { class: "fields" });
  addFields(fields, descriptions, prefix);
  if (!title) return fields;
  const fold = element("details", {}, element("summary", {}, title), fields);
  // A value from the address must not act unseen.
  fold.open = [...fields.querySelectorAll("[name]")].some(
    (control) => control.value !== (control.defaultValue ?? ""),
  );
  return fold;
}

// Several files at once: a row for each, and one CSV of them all.

import { byId, element } from "./dom.js";
import { offerDownloads } from "./download-links.js";
import { tabulate } from "./estimate-values.js";
import { withLabels } from "./problems.js";
import { Problem } from "./service.js";
import { counted } from "./wording.js";

/**
 * Estimate each of the `requests` in turn, since the service's queue is short, and list them as
 * they come. A click on a file's name passes its reply and its request to `open`.
 */
export async function estimateEach(requests, signal, form, open) {
  const outcomes = [];
  const show = () => showFiles(outcomes, requests.length, form, open);
  byId("files").querySelector(".formats").replaceChildren();
  show();
  for (const asked of requests) {
    const outcome = await attempt(asked, "json", signal);
    signal.throwIfAborted();
    outcomes.push(outcome);
    show();
  }
  if (outcomes.some(({ reply }) => reply)) {
    offerDownloads(byId("files"), form, "estimates", ["csv"], {
      url: (format) => requests[0].url({ format }),
      load: () => joinedCsv(outcomes),
    });
  }
  return outcomes;
}

/** A file that is refused costs its own row, and nothing more. */
async function attempt(asked, readAs, signal, extra = {}) {
  try {
    return { asked, reply: await asked.fetch(extra, readAs, signal) };
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    return { asked, problem };
  }
}

function showFiles(outcomes, total, form, open) {
  const entry = ({ asked, reply, problem }) => {
    const { name } = asked.files.data;
    if (!reply) return { label: name, problem: withLabels(form, problem.message) };
    const label = element("button", { type: "button", class: "link" }, name);
    label.addEventListener("click", () => open(reply, asked));
    return { label, estimate: reply };
  };
  tabulate(byId("files-table"), "File", outcomes.map(entry));
  const verdicts = outcomes.map(({ reply }) => reply?.verdict ?? "failed");
  const counts = ["accepted", "untested", "rejected", "failed"]
    .map((word) => [verdicts.filter((each) => each === word).length, word])
    .filter(([count]) => count);
  byId("files-note").textContent =
    outcomes.length < total
      ? `${outcomes.length} of ${counted(total, "file")} done.`
      : `${counts.map((each) => each.join(" ")).join(", ")}. A file's name opens its report.`;
}

/** The service's own rows, with the columns `file` and `error` after them. */
async function joinedCsv(outcomes) {
  const texts = [];
  for (const outcome of outcomes) {
    const extra = { format: "csv", spectra: null };
    texts.push(outcome.reply ? await attempt(outcome.asked, "text", undefined, extra) : outcome);
  }
  const linesOf = ({ reply }) => reply.trimEnd().split("\r\n");
  const first = texts.find(({ reply }) => reply);
  if (!first) throw texts[0].problem;
  const [header] = linesOf(first);
  const rows = texts.flatMap((each) => {
    // With these beginnings a spreadsheet takes neither for a formula, a number or a date.
    const file = quoted(`./${each.asked.files.data.name}`);
    if (each.reply) return linesOf(each).slice(1).map((line) => `${line},${file},`);
    return `${header.replace(/[^,]/g, "")},${file},${quoted(`Failed: ${each.problem.message}`)}`;
  });
  return new Blob([[`${header},file,error`, ...rows, ""].join("\r\n")], { type: "text/csv" });
}

const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

// The tabs, with the arrow keys that the ARIA pattern asks for.

import { recalled, remember } from "./address.js";
import { byId } from "./dom.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const names = tabs.map((tab) => tab.getAttribute("aria-controls"));
/** What starts each tab that has not been shown yet, since some begin with heavy requests. */
let waiting;

export function showTab(chosen) {
  tabs.forEach((tab, i) => {
    const isChosen = names[i] === chosen;
    tab.setAttribute("aria-selected", isChosen);
    tab.tabIndex = isChosen ? 0 : -1;
    byId(names[i]).hidden = !isChosen;
  });
  remember("tab", chosen, names[0]);
  const start = waiting.get(chosen);
  waiting.delete(chosen);
  start?.();
}

export function startTabs(starters) {
  waiting = new Map(Object.entries(starters));
  tabs.forEach((tab, i) => {
    tab.addEventListener("click", () => showTab(names[i]));
    tab.addEventListener("keydown", (event) => {
      const place = { ArrowLeft: i - 1, ArrowRight: (i + 1) % tabs.length, Home: 0, End: -1 };
      if (!(event.key in place) || event.altKey) return;
      event.preventDefault();
      tabs.at(place[event.key]).focus();
      showTab(names.at(place[event.key]));
    });
  });
  showTab(names.find((name) => name === recalled("tab")) ?? names[0]);
}

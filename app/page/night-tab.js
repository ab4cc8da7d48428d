// The night's tab: it asks the service for the monitor's log again and again while it is on show.

import { bindToAddress } from "./address.js";
import { showCommand } from "./command.js";
import { byId } from "./dom.js";
import { showAge, showNight } from "./night-report.js";
import { getJson, routeUrl } from "./service.js";

const POLL_MS = 3000;
// A row that is replaced leaves the newest one as it is, so everything is fetched at times.
const REFETCH_MS = 60_000;
const MOST_ROWS = 6000;
const NO_LOG = 404;

export function startNightTab() {
  const hours = byId("hours");
  bindToAddress(hours, "hours");
  let shown = { key: null, at: 0 };
  let accepted;
  let clockOffset = 0;

  async function refresh() {
    const newest = await getJson("seeing", { last: 1 }, AbortSignal.timeout(REFETCH_MS));
    // The service's clock, since the rows' times are the observatory's and not this browser's.
    clockOffset = Date.parse(newest.now) - Date.now();
    const key = JSON.stringify([newest.rows, newest.warnings, hours.value]);
    if (key === shown.key && Date.now() - shown.at < REFETCH_MS) return;
    const end = Date.parse(newest.rows[0]?.utc ?? newest.now);
    const since = new Date(end - hours.value * 3_600_000).toISOString();
    const [span, latest] = await Promise.all(
      [{ since, last: MOST_ROWS }, { verdict: "accepted", last: 1 }].map((query) =>
        getJson("seeing", query, AbortSignal.timeout(REFETCH_MS)),
      ),
    );
    [accepted] = latest.rows;
    byId("night-results").hidden = false;
    showNight(span, accepted, span.rows.length === MOST_ROWS);
    byId("night-csv").href = routeUrl("seeing", { since, format: "csv" });
    showCommand(byId("night-command"), routeUrl("seeing", { verdict: "accepted", last: 1 }));
    shown = { key, at: Date.now() };
  }

  async function poll() {
    try {
      await refresh();
      byId("night-problem").textContent = "";
    } catch (problem) {
      if (problem.status === NO_LOG && !shown.key) return false;
      byId("night-results").hidden = false;
      byId("night-problem").textContent = `Not up to date. ${problem.message}`;
    }
    showAge(accepted, Date.now() + clockOffset);
    return true;
  }

  (async () => {
    while (document.hidden || byId("night").hidden || (await poll())) {
      await new Promise((wake) => {
        setTimeout(wake, POLL_MS);
        hours.onchange = wake;
      });
    }
    byId("night-invitation").hidden = false;
  })();
}

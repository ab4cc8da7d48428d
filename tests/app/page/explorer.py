"""The page as a test drives it."""

import re
import subprocess

import numpy as np
from playwright.sync_api import expect

from tests.server import wait_for

# Holds back chosen replies, and ignores aborts as if each had come too late. A body is read before
# it is handed over, so that the page has dealt with every reply once none is under way.
SLOW_NETWORK = """(part) => {
  const realFetch = window.fetch;
  const gate = Promise.withResolvers();
  window.slow = { release: gate.resolve, signals: [], underWay: 0 };
  window.fetch = async (url, { signal, ...options }) => {
    slow.underWay++;
    const reply = await realFetch(url, options);
    const body = await reply.arrayBuffer();
    if (url.match(part)) {
      slow.signals.push(signal);
      await gate.promise;
    }
    slow.underWay--;
    const json = async () => JSON.parse(new TextDecoder().decode(body));
    return { ok: reply.ok, status: reply.status, json, arrayBuffer: async () => body };
  };
}"""


class Explorer:
    def __init__(self, page, base):
        self.page, self.base = page, base
        self.errors, self.requests = [], []
        self.expects_refusals = False
        self._listeners = {"pageerror": self._fail, "console": self._log, "request": self._note}
        for event, listener in self._listeners.items():
            page.on(event, listener)

    def leave(self):
        self.page.goto("about:blank")
        self.page.unroute_all()
        for event, listener in self._listeners.items():
            self.page.remove_listener(event, listener)

    def _fail(self, error):
        self.errors.append(str(error))

    def _log(self, message):
        # Chromium itself logs every status from 400 up.
        is_expected = self.expects_refusals and message.text.startswith("Failed to load resource")
        if message.type in ("error", "warning") and not is_expected:
            self.errors.append(message.text)

    def _note(self, request):
        if not request.url.startswith(("data:", "blob:")):
            self.requests.append(re.sub(r"//[^/]*@", "//", request.url))

    def open(self, query=""):
        self.page.goto(f"{self.base}/?{query}")
        self.settle()
        return self.page

    def settle(self):
        expect(self.page.locator("[aria-busy=true]")).to_have_count(0)

    def field(self, name):
        return self.page.locator(f"[role=tabpanel]:not([hidden]) [name={name}]")

    def fill(self, **values):
        for name, value in values.items():
            self.field(name).fill(str(value))

    def control_names(self):
        controls = self.page.locator("[role=tabpanel]:not([hidden]) form [name]")
        return controls.evaluate_all("(all) => all.map((control) => control.name)")

    def drop(self, name, text):
        """Let go of a file over the page's title."""
        transfer = self.page.evaluate_handle(
            """([name, text]) => {
              const transfer = new DataTransfer();
              transfer.items.add(new File([text], name));
              return transfer;
            }""",
            [name, text],
        )
        self.page.dispatch_event("h1", "drop", {"dataTransfer": transfer})

    def problem(self, name):
        """The error that a screen reader reads with this control."""
        return self.page.locator(
            f"[id='{self.field(name).get_attribute('aria-describedby').split()[-1]}']"
        )

    def plotted(self, chart, name=None, key="y"):
        """The numbers of a chart's first trace, or of the one so named."""
        traces = self.page.evaluate(
            "([id, key]) => document.getElementById(id).data.map((t) => [t.name, t[key]])",
            [f"{chart}-chart", key],
        )
        return np.array(dict(traces)[name] if name else traces[0][1], dtype=float)

    def download(self, role, name):
        with self.page.expect_download() as started:
            self.page.get_by_role(role, name=name, exact=True).click()
        return started.value

    def run_curl(self, folder):
        """What the command on screen prints, pasted into a shell."""
        command = self.page.locator(".command code:visible").text_content()
        shell = ["sh", "-c", f"no_proxy=127.0.0.1 {command}"]
        return subprocess.run(shell, cwd=folder, capture_output=True, check=True).stdout

    def slow_down(self, pattern):
        self.page.evaluate(SLOW_NETWORK, pattern)

    def wait_until_held(self, count):
        wait_for(lambda: self.page.evaluate("slow.signals.length") >= count)

    def release(self):
        """Let the slow replies in. True if the page had aborted all of their requests."""
        self.page.evaluate("slow.release()")
        wait_for(lambda: self.page.evaluate("slow.underWay === 0"))
        self.settle()
        return self.page.evaluate("slow.signals.every((signal) => signal.aborted)")

    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")

    def axis_titles(self):
        titles = self.page.locator(".chart:visible :is(.xtitle, .ytitle)")
        return titles.all_text_contents()

// A part of the page that only ever shows the reply to its newest request.

export class Latest {
  #region;
  #delay;
  #onProblem;
  #controller = new AbortController();

  /** A request waits `delay` ms, so that a moving slider does not send one for every step. */
  constructor(region, delay, onProblem) {
    this.#region = region;
    this.#delay = delay;
    this.#onProblem = onProblem;
  }

  /** Drop any request under way, and mark what is shown as no longer matching the controls. */
  outdate() {
    this.#controller.abort();
    this.#mark({ busy: false, outdated: true });
  }

  /** Drop any request under way, since a newer one is about to follow. */
  expect() {
    this.#controller.abort();
    this.#mark({ busy: true, outdated: this.#region.classList.contains("outdated") });
  }

  /** Pass the result of `load(signal)` to `show`, unless another call has come since. */
  async run(load, show) {
    this.expect();
    const { signal } = (this.#controller = new AbortController());
    await new Promise((resolve) => setTimeout(resolve, this.#delay));
    try {
      signal.throwIfAborted();
      const result = await load(signal);
      signal.throwIfAborted();
      this.#mark({ busy: false, outdated: false });
      show(result);
    } catch (problem) {
      if (signal.aborted) return;
      this.outdate();
      this.#onProblem(problem);
    }
  }

  #mark({ busy, outdated }) {
    this.#region.setAttribute("aria-busy", busy);
    this.#region.classList.toggle("outdated", outdated);
  }
}

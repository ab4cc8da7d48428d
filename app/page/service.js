// Requests to the public routes.

/** A refusal. `parameter` names the one at fault, where the service knows it. */
export class Problem extends Error {
  constructor(detail, { parameter, status } = {}) {
    super(detail);
    this.parameter = parameter;
    this.status = status;
  }
}

/** Relative to the page, but without any password in its address, which fetch would refuse. */
export const pageUrl = (path) => new URL(path, location.origin + location.pathname);

export function routeUrl(route, query) {
  const url = pageUrl(`v1/${route}`);
  url.search = new URLSearchParams(query).toString().replaceAll("%2C", ",");
  return url.href;
}

/** The body of a good reply, read as "json", "arrayBuffer" or "blob". */
export async function request(url, readAs, options) {
  let reply;
  try {
    reply = await fetch(url, options);
    if (reply.ok) return await reply[readAs]();
  } catch {
    const cause = options?.body ? ", or the file has changed since it was chosen" : "";
    throw new Problem(`The service did not answer${cause}. Try again.`);
  }
  // A proxy's own errors are not JSON.
  const problem = await reply.json().catch(() => null);
  const detail = problem?.detail ?? `The request failed with status ${reply.status}.`;
  throw new Problem(detail, { parameter: problem?.parameter, status: reply.status });
}

export const getJson = (route, query, signal) =>
  request(routeUrl(route, query), "json", { signal });

/** The words that a parameter of a route may be. */
export async function choicesOf(route, parameter) {
  const { paths } = await request(pageUrl("openapi.json"), "json");
  return paths[`/v1/${route}`].get.parameters.find(({ name }) => name === parameter).schema.enum;
}

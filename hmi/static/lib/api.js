// Talking to the server.

/** A drill's canal, if this page is of one. */
export const canal = new URLSearchParams(location.search).get("canal") ?? "";

export class Refused extends Error {
  constructor(detail, status) {
    super(detail);
    this.status = status;
  }
}

/** The address of a route, for this page's canal unless `query` names another. */
export function address(path, query = {}) {
  const url = new URL(`api/${path}`, location.href);
  for (const [key, value] of Object.entries({ canal, ...query })) {
    if (value !== "" && value != null) url.searchParams.set(key, value);
  }
  return url;
}

/** A Blob goes as it is, and any other body as JSON. Resolves to the reply, a file as a Blob; or throws Refused. */
export async function send(method, path, body, query, signal) {
  const asJson = body !== undefined && !(body instanceof Blob);
  const reply = await fetch(address(path, query), {
    method,
    body: asJson ? JSON.stringify(body) : body,
    headers: asJson ? { "Content-Type": "application/json" } : {},
    signal: AbortSignal.any([AbortSignal.timeout(120_000), signal].filter(Boolean)),
  });
  if (reply.headers.has("Content-Disposition")) return reply.blob();
  const answer = reply.status === 204 ? null : await reply.json();
  if (!reply.ok) throw new Refused(answer.detail, reply.status);
  if (method !== "GET" && path !== "session" && !query?.check_only) document.dispatchEvent(new Event("commanded"));
  return answer;
}

export const get = (path, query) => send("GET", path, undefined, query);
export const write = (values) => send("PUT", "tags", values);

// Calls to the public API.
//
// A request is {path, method?, headers?} with either `json`, or `file` and `fields`. The same
// object is sent and written out as a curl command, so the two cannot drift apart.

import { apiKey, askForKey } from "./key.js";

export class ApiError extends Error {
  /** `status` is 0 when no whole answer came. */
  constructor(detail, status = 0, column = null) {
    super(detail);
    this.status = status;
    this.column = column;
  }
}

export const getJson = (request, signal) => exchange(request, signal, (answer) => answer.json());
export const getBlob = (request, signal) => exchange(request, signal, (answer) => answer.blob());
export const remove = (path) => exchange({ path, method: "DELETE" }, undefined, () => null);

/** Relative to the page, so that it also works under a proxy's prefix. */
export const address = (path) => new URL(path, document.baseURI).href;

/** A form's [name, text] pairs: a list is a repeated field. */
export function formEntries(fields) {
  return Object.entries(fields).flatMap(([name, value]) =>
    [value].flat().map((item) => [name, String(item)]),
  );
}

async function exchange(request, signal, read) {
  const answer = await sendWithKey(request, signal);
  if (!answer.ok) throw await refusal(answer);
  let content;
  try {
    content = await read(answer);
  } catch {
    throw new ApiError(
      "The answer broke off, or is too large for a browser. Try again, or use curl.",
    );
  }
  signal?.throwIfAborted();
  return content;
}

async function sendWithKey(request, signal) {
  for (;;) {
    const key = apiKey();
    const answer = await send(request, key, signal);
    if (answer.status !== 401) return answer;
    const error = await refusal(answer);
    if (key === apiKey() && !(await askForKey(error.message))) throw error;
  }
}

async function send({ path, method, headers: extra, json, file, fields }, key, signal) {
  const headers = new Headers(extra);
  if (key) headers.set("Authorization", `Bearer ${key}`);
  if (json) headers.set("Content-Type", "application/json");
  const body = file ? multipart(file, fields) : JSON.stringify(json);
  method ??= body ? "POST" : "GET";
  try {
    return await fetch(address(path), { method, headers, body, signal, cache: "no-store" });
  } catch {
    const orFile = file ? " If the file has changed since you chose it, choose it again." : "";
    throw new ApiError(`The server did not answer. Check that it is running.${orFile}`);
  }
}

function multipart(file, fields) {
  const form = new FormData();
  for (const [name, text] of formEntries(fields)) form.append(name, text);
  form.append("file", file);
  return form;
}

async function refusal(answer) {
  const problem = await answer.json().catch(() => null); // a proxy may answer in HTML
  const detail = problem?.detail ?? `The server answered with status ${answer.status}.`;
  return new ApiError(detail, answer.status, problem?.column);
}

// Whether the API key may do everything, or only ask stored models about rows that it sends.

import { getJson } from "./api.js";
import { apiKey } from "./key.js";

let check = Promise.resolve();

export const isQueryOnly = () => document.body.classList.contains("query-only");

/** Resolves once `isQueryOnly` is true of the latest key. */
export const accessKnown = () => check;

/** Only a full key may list jobs. Any other fault shows in the request that needed the answer. */
export function checkAccess() {
  const mark = (queryOnly) => document.body.classList.toggle("query-only", queryOnly);
  if (!apiKey()) return;
  check = getJson({ path: "jobs?limit=1" }).then(
    () => mark(false),
    (error) => mark(error.status === 403),
  );
}

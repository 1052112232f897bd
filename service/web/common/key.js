// The API key: asked for when the server wants one, and kept for this tab only.

import { ask, fill, find } from "./dom.js";
import { message } from "./notes.js";
import { recall, remember } from "./session.js";

let key = "";
let openQuestion = null;
let onNewKey;

export const apiKey = () => key;

export function setUpKey({ onChange }) {
  onNewKey = onChange;
  key = recall("api-key");
  find("#key-open").hidden = !key;
  find("#key-open").addEventListener("click", () => askForKey());
  find("#key-forget").addEventListener("click", () => {
    keep("");
    location.replace(location.pathname);
  });
}

/** Resolves to whether a key was given. Requests refused together share one question. */
export function askForKey(refusal = "") {
  openQuestion ??= question(refusal).finally(() => (openQuestion = null));
  return openQuestion;
}

async function question(refusal) {
  const dialog = find("#key-dialog");
  const input = find("input", dialog);
  find("#key-open").hidden = false;
  find("#key-forget").hidden = !key;
  fill(find(".error", dialog), key && refusal ? message(refusal) : null);
  const given = (await ask(dialog)) === "use";
  if (given) {
    keep(input.value.trim());
    onNewKey();
  }
  input.value = "";
  return given;
}

function keep(newKey) {
  key = newKey;
  remember("api-key", key);
}

// A request as a curl command for a Unix shell.

import { address, formEntries } from "./api.js";
import { announce, fill, hint, html } from "./dom.js";
import { apiKey } from "./key.js";

const PLAIN_WORD = /^[\w@%+:,./-][\w@%+=:,./-]*$/;
const PLAIN_VALUE = /^\w[\w.-]*$/;
const CONTROL = /[\x00-\x1f\x7f]/g;

export function showCurl(details, request) {
  const code = html("code", {}, curlCommand(request));
  fill(
    details,
    html("summary", {}, "The same with curl"),
    html("pre", {}, code),
    html(
      "div",
      { class: "actions" },
      html("button", { type: "button", onclick: (event) => copy(code, event.target) }, "Copy"),
      request.file ? hint("Run it in the folder that holds the file.") : null,
      apiKey() ? hint("Set JACKPINE_API_KEY to your key first.") : null,
    ),
  );
  details.hidden = false;
}

function curlCommand({ path, headers = {}, json, file, fields, saveAs }) {
  const lines = [`curl ${quote(address(path))}`];
  if (apiKey()) lines.push('-H "Authorization: Bearer $JACKPINE_API_KEY"');
  for (const [name, value] of Object.entries(headers))
    lines.push(`-H ${quote(`${name}: ${value}`)}`);
  if (json) lines.push("-H 'Content-Type: application/json'", `-d ${quote(JSON.stringify(json))}`);
  if (file) lines.push(filePart(file.name), ...formEntries(fields).map(formField));
  if (saveAs) lines.push(`-o ${quote(saveAs)}`);
  return lines.join(" \\\n  ");
}

// -F has a syntax of its own, in which , ; " @ and < are special and a lone - is standard input.
function filePart(name) {
  const path = PLAIN_VALUE.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`;
  return `-F ${quote(`file=@${path}`)}`;
}

function formField([name, text]) {
  return `${PLAIN_VALUE.test(text) ? "-F" : "--form-string"} ${quote(`${name}=${text}`)}`;
}

function quote(word) {
  if (PLAIN_WORD.test(word)) return word;
  // A terminal would act on a pasted control character, so it is spelt out.
  const spelt = (character) => `'$'\\${character.charCodeAt(0).toString(8).padStart(3, "0")}''`;
  return `'${word.replaceAll("'", "'\\''").replace(CONTROL, spelt)}'`;
}

async function copy(code, button) {
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren(code);
    button.textContent = "Selected: copy it with the keyboard";
  }
  announce(button.textContent);
}

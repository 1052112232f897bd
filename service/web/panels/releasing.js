// Releasing a model: pinning a name to it, for other programs to call.

import { getJson, remove } from "../common/api.js";
import { announce, ask, fill, find, html } from "../common/dom.js";
import { message } from "../common/notes.js";
import { modelTitle } from "../common/wording.js";

const pathOf = (name) => `releases/${encodeURIComponent(name)}`;

/** Resolves to whether anything changed. A refusal is shown in the dialog, which then stays. */
export async function releaseModel(model) {
  const dialog = find("#release-dialog");
  const [input, force] = [find("[name=release]", dialog), find("[name=force]", dialog)];
  const withdrawal = (name) =>
    html(
      "button",
      { class: "link", value: `-${name}`, formnovalidate: true },
      `Withdraw “${name}”`,
    );

  function showRefusal(error) {
    fill(find(".error", dialog), error && message(error.message));
    force.checked = false;
    force.closest("label").hidden = error?.status !== 409;
  }

  async function carryOut(choice) {
    if (choice !== "release") {
      await remove(pathOf(choice.slice(1)));
      return announce(`Withdrew ${choice.slice(1)}.`);
    }
    const [name, json] = [input.value.trim(), { model_id: model.model_id, force: force.checked }];
    await getJson({ path: pathOf(name), method: "PUT", json });
    announce(`Released as ${name}.`);
  }

  fill(find("#release-title"), `Release “${modelTitle(model)}”`);
  fill(find("#withdrawals"), model.releases.map(withdrawal));
  input.value = model.releases[0] ?? model.name ?? "";
  // Consent to replace one name's model is no consent for another's.
  input.oninput = () => showRefusal(null);
  showRefusal(null);
  for (;;) {
    const choice = await ask(dialog);
    if (!choice) return false;
    try {
      await carryOut(choice);
      return true;
    } catch (error) {
      showRefusal(error);
    }
  }
}

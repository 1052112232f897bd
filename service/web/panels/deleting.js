// Deleting a model, and perhaps its table, once the user knows what goes with them.

import { getJson, remove } from "../common/api.js";
import { announce, ask, find } from "../common/dom.js";
import { count, dateAndTime } from "../common/format.js";
import { modelTitle } from "../common/wording.js";

const unlessGone = (error) => {
  if (error.status !== 404) throw error;
};

/** Resolves to whether the user went through with it. */
export async function deleteModel(model, onGone) {
  const tablePath = `datasets/${model.dataset_id}`;
  const dataset = await getJson({ path: tablePath }).catch(unlessGone);
  const others = dataset?.model_ids.filter((id) => id !== model.model_id).length ?? 0;

  const dialog = find("#delete-dialog");
  const [withTable, sharing] = [find("input", dialog), find("#delete-sharing")];
  withTable.checked = false;
  withTable.closest("label").hidden = !dataset;
  sharing.hidden = !others;
  sharing.textContent =
    `That table also serves ${count(others, "other model")}. Without it a model still predicts, ` +
    "but cannot be refitted, or show similar rows or observed against predicted.";
  find("#delete-what").textContent =
    `“${modelTitle(model)}”, fitted ${dateAndTime(model.created_at)}, will be gone for ` +
    "everyone who uses this server. This cannot be undone.";
  if ((await ask(dialog)) !== "delete") return false;

  await remove(`models/${model.model_id}`).catch(unlessGone);
  onGone(model.model_id);
  if (withTable.checked) await remove(tablePath).catch(unlessGone);
  announce(`Deleted ${modelTitle(model)}.`);
  return true;
}

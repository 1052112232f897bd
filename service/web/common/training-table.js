// What only a model's stored table can tell: its other columns, and its words for yes and no.

import { isQueryOnly } from "./access.js";
import { getJson } from "./api.js";
import { cellText } from "./format.js";

// A very large table is not worth the wait for two words.
const PATIENCE_MILLISECONDS = 3000;
const TRUTHS = ["false", "true"];

// Both by dataset, which refits share.
const [asked, known] = [new Map(), new Map()];

/** Resolves to the columns as a preview gives them, or to null if the table is out of reach. */
export function trainingColumns({ dataset_id: id }) {
  if (isQueryOnly()) return Promise.resolve(null);
  if (!asked.has(id)) {
    const keep = ({ columns }) => known.set(id, columns).get(id);
    const request = { path: "preview", json: { dataset_id: id } };
    asked.set(
      id,
      getJson(request).then(keep, () => null),
    );
  }
  return asked.get(id);
}

/** Resolves when `featureText` is ready for this model. */
export async function learnWords(model) {
  if (!model.features.some(({ kind }) => kind === "boolean")) return;
  const patience = new Promise((resolve) => setTimeout(resolve, PATIENCE_MILLISECONDS));
  await Promise.race([trainingColumns(model), patience]);
}

/** A cell of the column `name`. A model calls its table's yes and no "true" and "false". */
export function featureText(model, name, cell) {
  const named = (columns) => columns?.find((column) => column.name === name);
  const truth = TRUTHS.indexOf(String(cell));
  if (truth < 0 || named(model.features)?.kind !== "boolean") return cellText(cell);
  return (named(known.get(model.dataset_id))?.words ?? ["no", "yes"])[truth];
}

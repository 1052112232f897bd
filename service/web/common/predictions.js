// Asking for predictions, and reading a row of the answer.

import { getJson } from "./api.js";
import { setOptions } from "./dom.js";

// For each model that has answered: why it gives no ranges or sets, or null if it gives them.
const lacking = new WeakMap();

/**
 * Asks for predictions with their ranges or sets, and without if the model has none to give.
 * `requestFor(options)` is called for each request that is sent. The answer gains `lacking`.
 */
export async function getPredictions(model, requestFor, signal) {
  const always = { model_id: model.model_id, flag_features: true };
  const ask = (extra) => getJson(requestFor({ ...always, ...extra }), signal);
  let reason = lacking.get(model) ?? null;
  let answer;
  try {
    const wanted = model.classes ? "prediction_set" : "prediction_interval";
    answer = await ask(reason ? {} : { [wanted]: true });
  } catch (error) {
    if (lacking.has(model) || error.status !== 422 || error.column) throw error;
    answer = await ask({});
    reason = error.message;
  }
  lacking.set(model, reason);
  return { ...answer, lacking: reason };
}

/** A row as the charts take it: {estimate, lower, upper, outer}, and its flags. `label` picks a class. */
export function estimateOf(row, label) {
  const { lower, upper, probability } = row.classes ? row.classes[classKey(row, label)] : row;
  const estimate = probability ?? row.prediction;
  const { prediction_interval: outer, flags, flag_features } = row;
  return { estimate, lower, upper, outer, flags, flag_features };
}

/** A label as the server writes it. */
function classKey({ classes }, label) {
  if (Object.hasOwn(classes, label)) return String(label);
  // The label 1e-7 has the key "1e-07": the server writes some numbers unlike JavaScript.
  return Object.keys(classes).find((key) => Number(key) === label);
}

/** Fills a class picker, or hides it for regression. Of two classes, the second is the "yes". */
export function offerClasses(select, classes) {
  setOptions(select, classes ?? []);
  select.selectedIndex = classes?.length === 2 ? 1 : 0;
  select.closest("label").hidden = !classes;
}

// Asking for predictions, and reading a row of the answer.

import { setOptions } from "./dom.js";

export function predictionOptions(model, level) {
  // A prediction interval is made from out-of-bag residuals, which a tiny forest may lack.
  const hasResiduals = model.task === "regression" && model.oob.n_rows > 0;
  return { model_id: model.model_id, level, ...(hasResiduals && { prediction_interval: true }) };
}

/** A row as the charts take it: {estimate, lower, upper, outer, flags}. `label` picks a class. */
export function estimateOf(row, label) {
  const { lower, upper, probability } = row.classes ? classResult(row.classes, label) : row;
  const estimate = probability ?? row.prediction;
  return { estimate, lower, upper, outer: row.prediction_interval, flags: row.flags };
}

function classResult(classes, label) {
  if (Object.hasOwn(classes, label)) return classes[label];
  // The label 1e-7 has the key "1e-07": the server writes some numbers unlike JavaScript.
  return classes[Object.keys(classes).find((key) => Number(key) === label)];
}

/** Fills a class picker, or hides it for regression. Of two classes, the second is the "yes". */
export function offerClasses(select, classes) {
  setOptions(select, classes ?? []);
  select.selectedIndex = classes?.length === 2 ? 1 : 0;
  select.closest("label").hidden = !classes;
}

// Which features the model leans on.

import { foldedBars } from "../charts/bars.js";
import { legend } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { hint } from "../common/dom.js";
import { count, percent, significant } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";

const FEATURES_IN_VIEW = 10;
// Past this many times the loss, as when a model makes no mistakes, percents cannot be read.
const LARGEST_RELATIVE_RISE = 100;

/** `onRanked` gets the features' names, most important first, or none if the model cannot tell. */
export function importancePanel(settings, { onRanked }) {
  const panel = new Panel("#importance", { refusalsAreNews: true });
  let model;

  const draw = () =>
    panel.run(async (signal) => {
      const json = { model_id: model.model_id, level: settings().level };
      const request = { path: "importance", json };
      panel.showCurl(request);
      const answer = await getJson(request, signal).catch((error) => {
        if (!signal.aborted) onRanked([]);
        throw error;
      });
      onRanked(answer.features.map(({ name }) => name));
      panel.show(importanceView(answer, model));
    });

  return {
    open(newModel) {
      model = newModel;
      panel.reset();
      draw();
    },
    refresh: draw,
  };
}

/** Nobody thinks in squared units. `rescale` never falls, so it keeps an interval one. */
function scaleOf({ loss, oob_loss: plain, features }, model) {
  if (loss === "squared_error") {
    return {
      rescale: (rise) => Math.sqrt(Math.max(plain + rise, 0)) - Math.sqrt(plain),
      name: `Rise in the typical error, in units of ${model.target},`,
      start: `the typical error is ${significant(Math.sqrt(plain), 3)}`,
    };
  }
  const error = loss === "brier" ? "error of the probabilities (Brier score)" : loss;
  const isRelative = Math.abs(features[0].importance) < LARGEST_RELATIVE_RISE * plain;
  return {
    rescale: (rise) => (isRelative ? (100 * rise) / plain : rise),
    name: `${isRelative ? "Percent rise" : "Rise"} in the ${error}`,
    start: `the ${error} is ${significant(plain, 3)}`,
  };
}

function importanceView(answer, model) {
  const { rescale, name, start } = scaleOf(answer, model);
  const bars = answer.features.map(({ name: label, importance, lower, upper }) => ({
    label,
    estimate: rescale(importance),
    lower: rescale(lower),
    upper: rescale(upper),
    mark: 0,
    style: lower > 0 ? "inner" : "band",
  }));
  const others = (n) => count(n, "less important feature");
  const names = {
    estimate: `${name} when the feature is shuffled`,
    inner: `Its ${percent(answer.level)} interval`,
    outer: bars.some(({ style }) => style === "band") && "Not clearly above zero",
  };
  return [
    legend(names, "band"),
    foldedBars(bars, FEATURES_IN_VIEW, others, { compact: true }),
    warningList(answer.warnings, model),
    hint(
      `On ${count(answer.n_rows, "training row")}, with nothing shuffled, ${start}. ` +
        "Features that carry the same information share their importance, and none of this " +
        "shows cause and effect.",
    ),
  ];
}

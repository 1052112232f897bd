// Behind the prediction in What if: each feature's part in it, and the training rows most like it.

import { foldedBars } from "../charts/bars.js";
import { legend } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { hint, quiet, table } from "../common/dom.js";
import { cellText, count, percent, significant } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { featureText } from "../common/training-table.js";

const FEATURES_IN_VIEW = 8;

export const whyPanel = () => foldedPanel("#why", "explain", whyView);
export const similarPanel = () => foldedPanel("#similar", "similar-rows", similarView);

/** It asks only while it is unfolded. `ranking` has the features, most important first. */
function foldedPanel(selector, path, view) {
  const panel = new Panel(selector, { refusalsAreNews: true });
  let question = null;

  function ask() {
    if (!question || !panel.root.open || !panel.root.checkVisibility()) return panel.reset();
    const { json, model, ranking } = question;
    panel.showCurl({ path, json });
    panel.run(async (signal) => {
      panel.show(view(await getJson({ path, json }, signal), model, ranking));
    });
  }

  panel.root.addEventListener("toggle", ask);
  return {
    /** {json, model, ranking}, or null while there is no prediction. */
    askAbout(newQuestion) {
      question = newQuestion;
      ask();
    },
  };
}

function whyView({ explanations: [found], level }, model) {
  const factor = model.classes ? 100 : 1;
  const bars = found.contributions
    .toSorted((a, b) => Math.abs(b.contribution) - Math.abs(a.contribution))
    .map(({ feature, value, contribution, lower, upper }) => ({
      label: [
        feature,
        " ",
        quiet(value === null ? "(missing or unknown)" : featureText(model, feature, value)),
      ],
      estimate: factor * contribution,
      lower: factor * lower,
      upper: factor * upper,
      mark: 0,
      style: lower > 0 || upper < 0 ? "inner" : "band",
    }));
  const quantity = model.classes ? `probability of ${found.class}` : `predicted ${model.target}`;
  const write = (value) => (model.classes ? percent(value, 1) : significant(value, 4));
  const names = {
    estimate: `What it adds to the ${quantity}${model.classes ? ", in percentage points" : ""}`,
    inner: `Its ${percent(level)} interval`,
    outer: bars.some(({ style }) => style === "band") && "Could be zero",
  };
  return [
    legend(names, "band"),
    foldedBars(bars, FEATURES_IN_VIEW, (n) => count(n, "smaller part"), { compact: true }),
    hint(
      `The parts lead from ${write(found.base)}, the average over the training rows, to this ` +
        `row’s ${write(found.prediction)}. They explain the model, not the world: a part is not ` +
        "what would happen if the feature were changed.",
    ),
  ];
}

function similarView({ similar_rows: [rows] }, model, ranking) {
  const names = [...new Set([model.target, ...ranking, ...Object.keys(rows[0].cells)])];
  const line = ({ position, cells }) => [
    position + 1,
    ...names.map((name) => cellText(cells[name] ?? null)),
  ];
  return [
    table("Similar training rows", ["Row", ...names], rows.map(line), "cells"),
    hint("These rows of the training table count most towards the prediction, in this order."),
  ];
}

// What a model says of itself: its score, its warnings and whether it has trees enough.

import { hint, html } from "../common/dom.js";
import { count, percent, scoreDecimals, significant, toPlace } from "../common/format.js";
import { warningList } from "../common/notes.js";

const KEPT_IN_A_REFIT = [
  "dataset_id",
  "target",
  "name",
  "task",
  "subsample_size",
  "min_samples_leaf",
  "max_features",
  "max_depth",
  "sampling",
  "honest",
  "engine",
  "seed",
];

export const modelTitle = (model) => model.name ?? `Forest for ${model.target}`;

export function modelSummary(model, onRefit) {
  const task = model.classes ? `Classifies ${model.target}` : `Predicts ${model.target}`;
  const basis = `${count(model.features.length, "feature")} and ${count(model.n_rows, "row")}`;
  return [
    hint(
      `${task} from ${basis}. Scores are out-of-bag: each row is judged by trees that never saw it.`,
    ),
    html("div", { class: "tiles" }, scoreTiles(model.oob), treesTile(model, onRefit)),
    warningList(model.warnings),
  ];
}

function scoreTiles({ n_rows: scored, r2, rmse, accuracy, brier }) {
  if (!scored) return tile("Score", "None", "No row was left out of a tree.");
  if (typeof accuracy === "number") {
    return [
      tile(
        "Accuracy",
        percent(accuracy, scoreDecimals(accuracy, 3) - 2),
        "The share of rows given the right class.",
      ),
      tile("Brier score", significant(brier, 2), "The error in the probabilities; 0 is perfect."),
    ];
  }
  return [
    typeof r2 === "number"
      ? tile(
          "R²",
          toPlace(r2, -scoreDecimals(r2, 2)),
          "1 is perfect; 0 is no better than the mean.",
        )
      : tile("R²", "None", "The target never varies."),
    tile("Typical error", significant(rmse, 3), "Root mean square, in the target’s units."),
  ];
}

function treesTile({ n_trees: trees, diagnostics }, onRefit) {
  const { enough_trees: enough, monte_carlo_noise: noise, monte_carlo_share: share } = diagnostics;
  const chance = `Chance moves a standard error by about ${percent(noise)}`;
  if (enough) return tile(count(trees, "tree"), "Enough", `${chance}.`);
  const why = `${chance}, and ${percent(share)} of each variance comes from having few trees.`;
  const label = `Refit with ${count(diagnostics.suggested_n_trees, "tree")}`;
  const element = tile(count(trees, "tree"), "Too few", why);
  element.classList.add("caution");
  element.append(html("button", { type: "button", class: "starts-fit", onclick: onRefit }, label));
  return element;
}

function tile(label, value, meaning) {
  return html(
    "div",
    { class: "tile" },
    html("h3", {}, label),
    html("strong", {}, value),
    hint(meaning),
  );
}

/** The same fit, on the stored table, with the suggested number of trees. */
export function refitRequest(model) {
  const names = (features) => features.map((feature) => feature.name);
  const kept = KEPT_IN_A_REFIT.map((name) => [name, model[name]]).filter(
    ([, value]) => value !== null,
  );
  const json = {
    ...Object.fromEntries(kept),
    features: names(model.features),
    categorical: names(model.features.filter((feature) => feature.type === "categorical")),
    n_trees: model.diagnostics.suggested_n_trees,
  };
  if (model.sampling === "bootstrap") delete json.subsample_size; // it is always the row count
  return { path: "fit", json };
}

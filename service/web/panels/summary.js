// What a model says of itself: how it was fitted, its scores, and its warnings with their remedies.

import { isQueryOnly } from "../common/access.js";
import { withoutAdvice } from "../common/advice.js";
import { facts, hint, html, tile } from "../common/dom.js";
import { cellText, count, percent, scoreDecimals, significant, toPlace } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { refitLabel } from "../common/refit.js";
import { learnerNoun } from "../common/wording.js";

// The server judges boosted learners by their count alone. The fewest that it accepts have about
// 15% of noise, unless a few of them disagree wildly.
const STEADY_NOISE = 0.2;

/** `onRefit` gets the options to change. */
export function modelSummary(model, onRefit) {
  const task = model.classes ? `Classifies ${model.target}` : `Predicts ${model.target}`;
  const basis = `${count(model.features.length, "feature")} and ${count(model.n_rows, "row")}`;
  const warnings = isQueryOnly() ? model.warnings.map(withoutAdvice) : model.warnings;
  const refitButton = (changes) =>
    html(
      "button",
      { type: "button", class: "starts-fit", onclick: () => onRefit(changes) },
      refitLabel(model, changes),
    );
  return [
    hint(
      `${task} from ${basis}. Scores are out-of-bag: each row is judged by ` +
        `${learnerNoun(model)}s that never saw it.`,
    ),
    facts(choices(model)),
    // A warning may mean that the scores mislead, so it comes before them.
    warningList(warnings, undefined, ({ mend }) => mend && refitButton(mend)),
    html("div", { class: "tiles" }, scoreTiles(model.oob), treesTile(model, refitButton)),
  ];
}

function choices(model) {
  const { boosting, groups, time, sample_weight: weights, block_length: blockLength } = model;
  const blocks = blockLength
    ? `, in ${count(model.n_groups, "block")} of about ${count(blockLength, "row")}`
    : "";
  return [
    ["Learner", model.learner === "boosted" ? "boosted trees" : "single trees"],
    boosting && [
      "It chose",
      `${count(boosting.steps, "step")} of depth ${boosting.depth}, at a rate of ` +
        significant(boosting.rate, 2),
    ],
    model.loss !== "squared" && ["Loss", model.loss],
    ["Never falls with", model.increasing?.join(", ")],
    ["Never rises with", model.decreasing?.join(", ")],
    ["Exposure", model.exposure],
    groups && ["Groups", `${groups} (${count(model.n_groups, "group")})`],
    time && ["Series", `by ${time}${blocks}`],
    weights && ["Weights", weights],
    model.bounds && ["Intervals stay", boundsText(model.bounds)],
  ].filter((fact) => fact && fact[1]);
}

function boundsText({ lower = null, upper = null }) {
  if (lower === null) return upper !== null && `at or below ${cellText(upper)}`;
  if (upper === null) return `at or above ${cellText(lower)}`;
  return `between ${cellText(lower)} and ${cellText(upper)}`;
}

// Models from earlier releases lack some of the scores.
const isKnown = (score) => typeof score === "number";
const nearOne = (score) => toPlace(score, -scoreDecimals(score, 2));
const shareNearOne = (score) => percent(score, scoreDecimals(score, 3) - 2);

function scoreTiles(scores) {
  if (!scores.n_rows) return tile("Score", "None", "No row was left out of a tree.");
  return isKnown(scores.accuracy) ? classScores(scores) : numberScores(scores);
}

function classScores({ accuracy, baseline_accuracy: baseline, auc, log_loss: logLoss, brier }) {
  const guess = isKnown(baseline)
    ? ` Always guessing the commonest gets ${shareNearOne(baseline)}.`
    : "";
  const loss = "The error in the probabilities; 0 is perfect.";
  return [
    tile("Accuracy", shareNearOne(accuracy), `The share of rows given the right class.${guess}`),
    isKnown(auc) &&
      tile("AUC", nearOne(auc), "How well it tells classes apart: 1 is perfect, 0.5 is chance."),
    isKnown(logLoss)
      ? tile("Log loss", significant(logLoss, 2), `${loss} Brier score: ${significant(brier, 2)}.`)
      : tile("Brier score", significant(brier, 2), loss),
  ];
}

function numberScores({ r2, rmse, deviance, baseline_rmse: baseline, baseline_deviance: ofMean }) {
  const guess = isKnown(baseline)
    ? ` Always guessing the mean gets ${significant(baseline, 3)}.`
    : "";
  return [
    isKnown(r2)
      ? tile("R²", nearOne(r2), "1 is perfect; 0 is no better than the mean.")
      : tile("R²", "None", "The target never varies."),
    tile("Typical error", significant(rmse, 3), `Root mean square, in the target’s units.${guess}`),
    isKnown(deviance) &&
      tile(
        "Deviance",
        significant(deviance, 3),
        `The loss itself; 0 is perfect. Always guessing the mean gets ${significant(ofMean, 3)}.`,
      ),
  ];
}

function treesTile(model, refitButton) {
  const {
    enough_trees: enough,
    monte_carlo_noise: noise,
    monte_carlo_share: share,
  } = model.diagnostics;
  const noun = learnerNoun(model);
  const chance = `Chance moves a standard error by about ${percent(noise)}`;
  if (enough && noise <= STEADY_NOISE) {
    return tile(count(model.n_trees, noun), "Enough", `${chance}.`);
  }
  if (enough) {
    const advice = `${chance}. More ${noun}s would steady the intervals.`;
    return cautioned(tile(count(model.n_trees, noun), "Noisy", advice));
  }
  const mend = moreTrees(model);
  const needed = model.diagnostics.suggested_n_trees;
  const element = tile(count(model.n_trees, noun), "Too few", [
    `${chance}, and ${percent(share)} of each variance comes from having few ${noun}s.`,
    !mend && ` It would take about ${count(needed, noun)}.`,
    mend?.n_trees < needed &&
      ` It would take about ${count(needed, noun)}, which is more than this server allows.`,
    !(mend?.n_trees >= needed) &&
      model.learner !== "boosted" &&
      " Larger leaves need fewer, and boosted learners far fewer.",
  ]);
  if (mend) element.append(refitButton(mend));
  return cautioned(element);
}

function cautioned(element) {
  element.classList.add("caution");
  return element;
}

/** Only the warning knows what the server allows. Before it had a `mend`, it said so in words. */
function moreTrees({ warnings, diagnostics }) {
  const { mend, message } = warnings.find(({ code }) => code === "too_few_trees") ?? {};
  const wasAllowed = message?.includes("Fit again with `n_trees`");
  return mend ?? (wasAllowed ? { n_trees: diagnostics.suggested_n_trees } : null);
}

/** Its main score in a few characters, or nothing. */
export function briefScore({ oob: { accuracy, r2 } }) {
  if (isKnown(accuracy)) return `accuracy ${shareNearOne(accuracy)}`;
  return isKnown(r2) && `R² ${nearOne(r2)}`;
}

// The server's messages, and its flags in plain words.

import { inPageTerms } from "./advice.js";
import { folded, html } from "./dom.js";
import { count, quoted } from "./format.js";

// The page says these in its own way: in a tile, by a list of sheets, and by the download.
const SAID_OTHERWISE = ["too_few_trees", "several_sheets", "extra_columns"];
const MOST_OF_A_KIND = 2;
const MOST_FEATURES_NAMED = 5;

const FLAGS = new Map(
  Object.entries({
    extrapolation: [
      "Outside the training range",
      "A value, or a combination of values, is unlike any in training. The model predicts as at " +
        "the edge of its data, and the interval does not allow for that.",
    ],
    far_from_training: [
      "Far from the training rows",
      "On the features that matter, it is further from them than they are from each other. The " +
        "prediction may be well off, and the interval for the average does not allow for that.",
    ],
    unseen_category: [
      "Unknown category",
      "The training rows never had it, so the model knows nothing of its effect.",
    ],
    unseen_missing: [
      "Unexpected missing value",
      "That feature was never missing in training, so the model had to guess which way to go.",
    ],
    few_similar_rows: [
      "Few training rows are like this one",
      "The standard error rests on a handful of rows, so the interval is less reliable.",
    ],
    unanimous_trees: [
      "All the trees agree",
      "With no spread among them to measure, a narrow interval is no sign of certainty.",
    ],
    no_variation: [
      "The model cannot see a difference",
      "Its learners agree only because none of them can express one, so an interval of no width " +
        "is no sign of certainty.",
    ],
    wider_than_range: [
      "The average is less sure than one case",
      "Its interval is wider than the range for a new case, so one of them is off. The model " +
        "knows little about rows like this.",
    ],
    monte_carlo_noise: [
      "Too few trees here",
      "Chance in growing the trees has a large part in this interval. More trees would steady it.",
    ],
    negative_variance: [
      "Unsteady variance",
      "Its estimate came out below zero and was raised, so the interval is rough. Fit more trees.",
    ],
  }),
);

// A later server may raise flags that this page does not know.
const meaningOf = (flag) => FLAGS.get(flag) ?? [flag, ""];

/** A server message, with its `option` names set as code. */
export function message(text) {
  const pieces = inPageTerms(text).split(/`([\w :=.-]+)`/);
  return pieces.map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));
}

/**
 * Answers repeat some of their `model`'s warnings, which its summary gives once, with the remedy.
 * `remedy(warning)` may add one here.
 */
export function warningList(warnings, model = { warnings: [] }, remedy = () => null) {
  const said = new Set(model.warnings.map((warning) => warning.message));
  const kinds = new Map();
  for (const one of warnings) {
    if (SAID_OTHERWISE.includes(one.code) || said.has(one.message)) continue;
    kinds.set(one.code, [...(kinds.get(one.code) ?? []), [message(one.message), remedy(one)]]);
  }
  const condensed = ([first, ...rest]) => {
    const others = rest.map((item) => html("p", {}, item));
    return [[first, folded(`${rest.length} more like it`, others)]];
  };
  return notes(
    [...kinds.values()].flatMap((all) => (all.length > MOST_OF_A_KIND ? condensed(all) : all)),
  );
}

/** Why a part of an answer is missing, when that is nobody's fault. */
export const calmNote = (text) => text && html("p", { class: "calm-note" }, message(text));

export const flagTitles = (flags) => flags.map((flag) => meaningOf(flag)[0]).join("; ");

/** Explains each flag that the results raise, with its features and how many `noun`s raise it. */
export function flagList(results, noun) {
  const tally = new Map();
  for (const { flags, flag_features: features } of results) {
    for (const flag of flags) {
      if (!tally.has(flag)) tally.set(flag, { times: 0, names: new Set() });
      tally.get(flag).times += 1;
      for (const name of features?.[flag] ?? []) tally.get(flag).names.add(name);
    }
  }
  return notes(
    [...tally].map(([flag, { times, names }]) => {
      const [title, meaning] = meaningOf(flag);
      const where = results.length > 1 ? ` (${count(times, noun)})` : "";
      const which =
        names.size > MOST_FEATURES_NAMED ? count(names.size, "feature") : quoted([...names]);
      return [html("strong", {}, `${title}${where}${which && `: ${which}`}.`), " ", meaning];
    }),
  );
}

export function notes(items) {
  if (!items.length) return null;
  return html(
    "ul",
    { class: "notes" },
    items.map((item) => html("li", {}, item)),
  );
}

// What each interval covers, in plain words.

import { percent } from "./format.js";

/** The inner interval's name and meaning. `answer` has the `level` and `covers` it was made with. */
export function innerInterval({ level, covers }, model) {
  if (covers === "true_mean") {
    const truth = model.classes ? "true probability" : "true average";
    return {
      name: `Where the ${truth} lies (${percent(level)})`,
      meaning:
        `The ${truth} is that of all cases with these features. Its interval allows for the ` +
        "model’s bias. The level holds on average over rows, and not for each one.",
    };
  }
  return {
    name: `Where the model would settle (${percent(level)})`,
    meaning:
      "The model would settle on its average prediction over many fresh training tables. That " +
      "leaves out any bias, so the truth may lie outside.",
  };
}

const newCase = (model) => (model.groups ? "one case from a new group" : "one new case");

export const rangeName = (level, model) => `Where ${newCase(model)} would fall (${percent(level)})`;

export const setName = (level, model) => `What ${newCase(model)} could be (${percent(level)})`;

export const RANGE_MEANING = "A single case also has chance of its own, and so its own range.";

export const setMeaning = (level) =>
  `A class is ruled out if at most ${percent(1 - level)} of its real cases get so low a ` +
  "probability for it. So a rare class may stay though it is unlikely, and a common one go " +
  "though it is the likeliest.";

export const perExposure = ({ exposure }) => exposure && ` This is for one unit of ${exposure}.`;

export const learnerNoun = (model) => (model.learner === "boosted" ? "learner" : "tree");

export const modelTitle = (model) =>
  model.name ?? `${model.learner === "boosted" ? "Boosted model" : "Forest"} for ${model.target}`;

// Fitting a model's stored table again, with some options changed.

import { count, quoted } from "./format.js";
import { learnerNoun } from "./wording.js";

const REPORTED_AS_GIVEN = [
  "target",
  "name",
  "description",
  "tags",
  "task",
  "learner",
  "loss",
  "tweedie_power",
  "increasing",
  "decreasing",
  "exposure",
  "exclude_targets",
  "groups",
  "time",
  "sample_weight",
  "max_depth",
  "sampling",
  "honest",
  "engine",
];
// A model reports these whether they were given or were defaults. A default that suited one fit
// must not bind another, so each is left to the server when an option that it follows changes.
const FOLLOWS = {
  n_trees: ["learner"],
  subsample_size: ["learner", "groups", "time"],
  subsample_fraction: ["learner", "groups", "time"],
  min_samples_leaf: [
    "learner",
    "task",
    "groups",
    "time",
    "exclude",
    "categorical",
    "exclude_targets",
  ],
  max_features: ["learner", "groups", "exclude"],
};

// The options that this page's own fits were given, by model.
const given = new Map();

export function rememberOptions(model, options) {
  if (options) given.set(model.model_id, options);
}

export const givenOptions = (model) => given.get(model.model_id);

/**
 * In `changes`, a list adds to the model's own and null restores the default.
 * The request's `options` are for `rememberOptions`, if they are known to be the user's own.
 */
export function refitRequest(model, changes) {
  const isOwn = given.has(model.model_id);
  const options = isOwn ? { ...given.get(model.model_id) } : reportedOptions(model, changes);
  const without = (names, ...gone) => names?.filter((name) => !gone.flat().includes(name));
  // A column that becomes the groups stays a feature only if the change lists it as one.
  const dropped = [changes.exclude ?? [], changes.features ? [] : changes.groups].flat();
  for (const list of ["features", "categorical"]) options[list] = without(options[list], dropped);
  for (const rule of ["increasing", "decreasing"]) {
    options[rule] = without(options[rule], dropped, changes.categorical);
  }
  if (changes.task) options.lower_bound = options.upper_bound = null;
  for (const [name, value] of Object.entries(changes)) {
    if (name === "exclude") continue; // `features` says it
    options[name] = Array.isArray(value)
      ? [...new Set([...(options[name] ?? []), ...value])]
      : value;
  }
  const all = { dataset_id: model.dataset_id, ...options, seed: model.seed };
  const json = Object.fromEntries(Object.entries(all).filter(([, value]) => value != null));
  return { path: "fit", json, options: isOwn ? options : null };
}

function reportedOptions(model, changes) {
  const names = (features) => features.map((feature) => feature.name);
  const settled = Object.entries({ ...model, ...subsample(model) }).filter(([name]) =>
    FOLLOWS[name]?.every((other) => !(other in changes)),
  );
  return {
    ...Object.fromEntries(REPORTED_AS_GIVEN.map((name) => [name, model[name]])),
    ...Object.fromEntries(settled),
    // Only a size that the fit chose allows for the weights.
    ...((model.sample_weight || model.exposure) && { min_samples_leaf: null }),
    features: names(model.features),
    categorical: names(model.features.filter((feature) => feature.type === "categorical")),
    lower_bound: model.bounds && (model.bounds.lower ?? "none"),
    upper_bound: model.bounds && (model.bounds.upper ?? "none"),
  };
}

function subsample({ sampling, subsample_size: size, n_groups: groupCount, block_length: blocks }) {
  // A bootstrap takes no size. Half of the groups is the default, which also thins large groups.
  if (sampling === "bootstrap" || size === Math.floor(groupCount / 2)) {
    return { subsample_size: null };
  }
  // The number of blocks is not known until they are measured again.
  return blocks ? { subsample_size: null, subsample_fraction: size / groupCount } : {};
}

const PHRASES = {
  learner: (learner) => (learner === "boosted" ? "with boosted learners" : "with single trees"),
  loss: (loss) => `with the ${loss} loss`,
  min_samples_leaf: () => "with a leaf size of its own choice",
  exclude_targets: (values) => `without the rows whose target is ${values.join(" or ")}`,
  groups: (column, { features }) =>
    `with ${quoted(column)} as the groups${features ? " and a feature" : ""}`,
  time: (column) => `as a series in order of ${quoted(column)}`,
  exclude: (columns) => `without ${quoted(columns)}`,
  categorical: (columns) => `with ${quoted(columns)} as categories`,
  task: (task) => `to predict a ${task === "regression" ? "number" : "class"}`,
};

/** What a refit does. Options that only make way for the main change go unsaid. */
export function refitLabel(model, changes) {
  const main = Object.keys(PHRASES).filter((name) => changes[name] != null);
  if (main.length)
    return `Refit ${main.map((name) => PHRASES[name](changes[name], changes)).join(", ")}`;
  const others = Object.entries(changes).map(([name, value]) =>
    name === "n_trees" ? count(value, learnerNoun(model)) : `${name}: ${value ?? "its default"}`,
  );
  return `Refit with ${others.join(", ")}`;
}

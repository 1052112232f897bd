// The effect curve of one feature.

import { foldedBars } from "../charts/bars.js";
import { curveChart } from "../charts/curve.js";
import { legend, numbersTable } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { announce, hint, html, setOptions } from "../common/dom.js";
import { count } from "../common/format.js";
import { flagList, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { offerClasses } from "../common/predictions.js";
import { featureText } from "../common/training-table.js";
import { innerInterval, perExposure } from "../common/wording.js";
import { hasAverageEffect } from "./average-effect.js";

// A line through fewer values than this would suggest that the values between them exist.
const FEWEST_FOR_A_LINE = 4;
const LEVELS_IN_VIEW = 12;

export function effectPanel(settings) {
  const panel = new Panel("#effect");
  const featurePicker = panel.find("#effect-feature");
  const classPicker = panel.find("#effect-class");
  let model, suggested, suggest;
  let userChose = false;

  const draw = ({ spoken = false } = {}) =>
    panel.run(async (signal) => {
      if (!userChose) {
        const name = await suggested;
        signal.throwIfAborted();
        featurePicker.value = name ?? easiestToRead(model.features).name;
      }
      const feature = model.features[featurePicker.selectedIndex];
      const json = { model_id: model.model_id, feature: feature.name, ...settings() };
      if (model.classes) json.class = model.classes[classPicker.selectedIndex];
      const request = { path: "effect-curve", json };
      panel.showCurl(request);
      panel.show(effectView(await getJson(request, signal), feature, model));
      if (spoken) announce(`The effect of ${feature.name} is drawn.`);
    });

  featurePicker.addEventListener("change", () => (userChose = true));
  for (const picker of [featurePicker, classPicker]) {
    picker.addEventListener("change", () => draw({ spoken: true }));
  }

  return {
    open(newModel, sameFeatures) {
      model = newModel;
      userChose &&= sameFeatures;
      suggested = new Promise((resolve) => (suggest = resolve));
      if (!userChose) {
        setOptions(
          featurePicker,
          model.features.map((feature) => feature.name),
        );
        featurePicker.selectedIndex = -1;
      }
      offerClasses(classPicker, model.classes);
      panel.reset();
      draw();
    },
    refresh: () => draw(),
    /** The feature to open on, if any. The first curve waits for this or for the user. */
    suggest: (name) => suggest(name),
  };
}

/** A number that varies, or else the feature with the fewest levels. */
function easiestToRead(features) {
  const varies = ({ type, minimum, maximum }) => type === "numeric" && minimum !== maximum;
  const levels = ({ n_levels: levelCount }) => (levelCount > 1 ? levelCount : Number.MAX_VALUE);
  return features.find(varies) ?? features.toSorted((a, b) => levels(a) - levels(b))[0];
}

/** Levels that are too many to take in at once come from the highest to the lowest. */
function levelBars(points, isProbability) {
  const areMany = points.length > LEVELS_IN_VIEW;
  const bars = areMany ? points.toSorted((a, b) => b.estimate - a.estimate) : points;
  const others = (n) => count(n, "value with a lower average", "values with lower averages");
  return foldedBars(bars, LEVELS_IN_VIEW, others, {
    isProbability,
    outerStyle: "band",
    compact: areMany,
  });
}

/** The server's warning of this names routes, and comes with most curves. */
function biasHint(canBeCorrected) {
  const card = html("a", { href: "#average-effect" }, "Average effect");
  return hint(
    "Averaging cancels the predictions’ noise but keeps their bias, so read this for its shape.",
    canBeCorrected && [" For the size of the effect, with the bias corrected, use ", card, "."],
  );
}

function effectView(curve, feature, model) {
  const isProbability = Boolean(model.classes);
  const quantity = isProbability ? `probability of ${curve.class}` : `predicted ${model.target}`;
  const points = curve.points.map((point) => ({
    ...point,
    label: featureText(model, feature.name, point.value),
    outer: { lower: point.band_lower, upper: point.band_upper },
  }));
  const interval = innerInterval(curve, model);
  const names = {
    estimate: `Average ${quantity}`,
    inner: interval.name,
    outer: "The same, for all values at once",
  };
  const asLine = curve.type === "numeric" && points.length >= FEWEST_FOR_A_LINE;
  const headings = [feature.name, "Average", "Interval", "Band"];
  const warnings = curve.warnings.filter(({ code }) => code !== "biased_average");
  return [
    legend(names, "band"),
    asLine
      ? curveChart(points, {
          feature,
          isProbability,
          title: `${names.estimate} by ${feature.name}`,
        })
      : levelBars(points, isProbability),
    flagList(points, "value"),
    warningList(warnings, model),
    hint(
      `Each value of ${feature.name} is put into the training rows, and the predictions are ` +
        `averaged. That describes the model, not cause and effect. ${interval.meaning}`,
      perExposure(model),
    ),
    warnings.length < curve.warnings.length && biasHint(hasAverageEffect(feature, model)),
    numbersTable("The numbers behind the chart", headings, points, isProbability),
  ];
}

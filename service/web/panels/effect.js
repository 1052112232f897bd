// The effect curve of one feature.

import { intervalBars } from "../charts/bars.js";
import { curveChart } from "../charts/curve.js";
import { legend, numbersTable } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { announce, hint, setOptions } from "../common/dom.js";
import { cellText, percent } from "../common/format.js";
import { COVERAGE_NOTE, flagList, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { offerClasses } from "../common/predictions.js";

// A line through fewer values than this would suggest that the values between them exist.
const FEWEST_FOR_A_LINE = 4;

export function effectPanel(level) {
  const panel = new Panel("#effect");
  const featurePicker = panel.find("#effect-feature");
  const classPicker = panel.find("#effect-class");
  let model;

  const draw = ({ spoken = false } = {}) =>
    panel.run(async (signal) => {
      const feature = model.features[featurePicker.selectedIndex];
      const json = { model_id: model.model_id, feature: feature.name, level: level() };
      if (model.classes) json.class = model.classes[classPicker.selectedIndex];
      const request = { path: "effect-curve", json };
      panel.showCurl(request);
      panel.show(effectView(await getJson(request, signal), feature, model));
      if (spoken) announce(`The effect of ${feature.name} is drawn.`);
    });

  for (const picker of [featurePicker, classPicker]) {
    picker.addEventListener("change", () => draw({ spoken: true }));
  }

  return {
    open(newModel, sameFeatures) {
      model = newModel;
      if (!sameFeatures)
        setOptions(
          featurePicker,
          model.features.map((feature) => feature.name),
        );
      offerClasses(classPicker, model.classes);
      panel.reset();
      draw();
    },
    refresh: () => draw(),
  };
}

function effectView(curve, feature, model) {
  const isProbability = Boolean(model.classes);
  const quantity = isProbability ? `probability of ${curve.class}` : `predicted ${model.target}`;
  const points = curve.points.map((point) => ({
    ...point,
    label: cellText(point.value),
    outer: { lower: point.band_lower, upper: point.band_upper },
  }));
  const names = {
    estimate: `Average ${quantity}`,
    inner: `${percent(curve.level)} confidence interval at each value`,
    outer: `${percent(curve.level)} band for all values at once`,
  };
  const asLine = curve.type === "numeric" && points.length >= FEWEST_FOR_A_LINE;
  const headings = [feature.name, "Average", "Interval", "Band"];
  return [
    legend(names, "band"),
    asLine
      ? curveChart(points, {
          feature,
          isProbability,
          title: `${names.estimate} by ${feature.name}`,
        })
      : intervalBars(points, { isProbability, outerStyle: "band" }),
    flagList(points, "value"),
    warningList(curve.warnings),
    hint(
      `Each value of ${feature.name} is put into the training rows, and the predictions are ` +
        `averaged. That describes the forest, not cause and effect. ${COVERAGE_NOTE}`,
    ),
    numbersTable("The numbers behind the chart", headings, points, isProbability),
  ];
}

// The average effect of one feature. It costs about as much as a fit, so it waits to be asked.

import { foldedBars } from "../charts/bars.js";
import { estimateAndInterval, legend } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { announce, hint, html, quiet, setOptions } from "../common/dom.js";
import { count, percent } from "../common/format.js";
import { calmNote, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { offerClasses } from "../common/predictions.js";
import { byColumn, offerSegments, segmentName } from "../common/segments.js";
import { featureText, trainingColumns } from "../common/training-table.js";
import { perExposure } from "../common/wording.js";

const BARS_IN_VIEW = 12;

export const hasAverageEffect = ({ name, kind }, model) =>
  !["datetime", "time"].includes(kind) && name !== model.time;

export function averageEffectPanel(settings) {
  const panel = new Panel("#average-effect");
  const form = panel.find("form");
  const { feature: featurePicker, baseline, by, among, class: classPicker } = form.elements;
  let model, features;

  function offerBaselines() {
    const { name, levels } = features[featurePicker.selectedIndex] ?? {};
    setOptions(baseline, levels ?? [], (level) => featureText(model, name, level));
    baseline.closest("label").hidden = !levels;
  }

  featurePicker.addEventListener("change", offerBaselines);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const json = {
      model_id: model.model_id,
      feature: featurePicker.value,
      level: settings().level,
      ...byColumn(by),
      ...(baseline.length > 0 && { baseline: baseline.value }),
      ...(among.checked && { among: "treated" }),
      ...(model.classes && { class: model.classes[classPicker.selectedIndex] }),
    };
    const request = { path: "average-effect", json };
    panel.showCurl(request);
    announce(`Estimating the average effect of ${json.feature}.`);
    panel.run(async (signal) => {
      const view = effectsView(await getJson(request, signal), model);
      panel.show(view.content);
      announce(view.speech);
    });
  });

  return {
    open(newModel) {
      model = newModel;
      panel.reset();
      features = model.features.filter((feature) => hasAverageEffect(feature, model));
      panel.root.hidden = !features.length;
      form.reset();
      offerClasses(classPicker, model.classes);
      setOptions(
        featurePicker,
        features.map(({ name }) => name),
      );
      offerBaselines();
      offerSegments(by, model.features, model);
      trainingColumns(model).then((columns) => {
        if (columns && model === newModel) offerSegments(by, columns, model);
      });
    },
    refresh: () => panel.reset(),
  };
}

function effectsView(answer, model) {
  const title = `Average effect of ${answer.feature}`;
  // The server takes the cell "7%" for 0.07, so its slope is for a rise of 100 points.
  const { example } = model.features.find(({ name }) => name === answer.feature);
  const perPoint = answer.baseline === null && String(example).endsWith("%");
  const factor = (model.classes ? 100 : 1) / (perPoint ? 100 : 1);
  const text = (cell) => featureText(model, answer.feature, cell);
  const bar = ({ value, estimate, lower, upper, n_rows: rowCount }, where) => ({
    label: [
      value === null ? "Slope" : `${text(value)} against ${text(answer.baseline)}`,
      where && `, where ${where}`,
      rowCount ? quiet(` (${count(rowCount, "row")})`) : null,
    ],
    estimate: factor * estimate,
    lower: factor * lower,
    upper: factor * upper,
    mark: 0,
    style: lower > 0 || upper < 0 ? "inner" : "band",
  });
  const effects = answer.effects.map((one) => bar(one, segmentName(one.by, model)));
  const differences = answer.differences.map((one) =>
    bar(one, `${segmentName(one.by, model)}, less where ${segmentName(one.versus, model)}`),
  );
  const names = {
    estimate: model.classes
      ? `Change in the probability of ${answer.class}, in percentage points`
      : `Change in ${model.target}`,
    inner: `Its ${percent(answer.level)} interval`,
    outer: [...effects, ...differences].some(({ style }) => style === "band") && "Could be zero",
    mark: "Zero",
  };
  const draw = (id, bars, noun) =>
    html(
      "div",
      { id },
      foldedBars(bars, BARS_IN_VIEW, (n) => count(n, `more ${noun}`), {}),
    );
  const found =
    effects.length > 1 ? count(effects.length, "effect") : estimateAndInterval(effects[0]);
  return {
    content: [
      html("h3", {}, title),
      hint(meaning(answer, model, perPoint ? "percentage point" : "unit"), perExposure(model)),
      legend(names, "band"),
      draw("effects", effects, "effect"),
      differences.length > 0 && [
        html("h3", { class: "caption" }, "Differences between subgroups"),
        draw("differences", differences, "difference"),
        differences.length > 1 && hint("Among many differences, one may clear zero by chance."),
      ],
      warningList(answer.warnings, model),
      calmNote(answer.caveat),
    ],
    speech: `${title}. ${names.estimate}: ${found}.`,
  };
}

function meaning({ feature, baseline, among, class: label }, model, unit) {
  const quantity = model.classes ? `the probability of ${label}` : model.target;
  const change =
    baseline === null
      ? `for each ${unit} that ${feature} rises`
      : `when ${feature} has the value shown in place of ${featureText(model, feature, baseline)}`;
  const rows = among === "treated" ? "rows with the value shown" : "rows";
  return (
    `How much ${quantity} changes ${change}, with the other features held as they are. It is an ` +
    `average over cases like the training ${rows}, and is corrected for the model’s bias.`
  );
}

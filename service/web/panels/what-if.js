// The prediction for one row, redrawn as the row is edited.

import { intervalBars } from "../charts/bars.js";
import { getJson } from "../common/api.js";
import { announce, folded, hint, html } from "../common/dom.js";
import { count, estimateText, percent, range, significant } from "../common/format.js";
import { COVERAGE_NOTE, flagList, flagTitles, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { estimateOf, predictionOptions } from "../common/predictions.js";
import { rowForm } from "./row-form.js";

const TYPING_PAUSE_MILLISECONDS = 300;
const CLASSES_IN_VIEW = 8;
const DIFFERENCE =
  "The confidence interval covers the forest’s expected prediction, leaving out any bias, while " +
  "the prediction interval says where one new observation is likely to fall.";

export function whatIfPanel(level) {
  const panel = new Panel("#what-if");
  let model, form, span;

  const predict = ({ pause = 0, spoken = true } = {}) =>
    panel.run(async (signal) => {
      await new Promise((resolve) => setTimeout(resolve, pause));
      signal.throwIfAborted();
      const json = { ...predictionOptions(model, level()), data: [form.row()] };
      const request = { path: "predict-with-interval", json };
      form.blame(null);
      panel.showCurl(request);
      const answer = await getJson(request, signal).catch((error) => {
        form.blame(error.column);
        throw error;
      });
      show(answer, spoken);
    });

  function show({ predictions: [row], level, warnings }, spoken) {
    // The axis only grows, so that a change in the row shows as a movement.
    const widest = row.prediction_interval ?? row;
    span = [Math.min(span[0], widest.lower), Math.max(span[1], widest.upper)];
    const view = row.classes ? classView(row, model, level) : numberView(row, model, level, span);
    panel.show(view.content, flagList([row]), warningList(warnings), hint(view.note));
    if (spoken) announce(`${view.speech}. ${flagTitles(row.flags)}`);
  }

  function startOver({ keepRow, spoken }) {
    if (!keepRow) form = rowForm(panel.find("#row-fields"), model.features);
    span = [Infinity, -Infinity];
    predict({ spoken });
  }

  panel.find("form").addEventListener("input", () => predict({ pause: TYPING_PAUSE_MILLISECONDS }));
  panel.find("form").addEventListener("submit", (event) => {
    event.preventDefault();
    predict();
  });
  panel.find("#row-reset").addEventListener("click", () => startOver({ spoken: true }));

  return {
    open(newModel, sameFeatures) {
      model = newModel;
      panel.reset();
      startOver({ keepRow: sameFeatures, spoken: false });
    },
    refresh: () => predict(),
  };
}

function numberView(row, model, level, span) {
  const { estimate, outer } = estimateOf(row);
  const value = estimateText(estimateOf(row));
  const bar = (name, { lower, upper }, style) => {
    const label = `${percent(level)} ${name} interval`;
    return { label, estimate, lower, upper, style, text: range({ lower, upper }) };
  };
  const bars = [
    bar("confidence", row, "inner"),
    ...(outer ? [bar("prediction", outer, "wide")] : []),
  ];
  const error = `standard error ${significant(row.std_error, 2)}`;
  return {
    content: [headline(model, value, error), intervalBars(bars, { span })],
    note: outer ? DIFFERENCE : COVERAGE_NOTE,
    speech: [
      `Predicted ${model.target}: ${value}`,
      ...bars.map((one) => `${one.label} ${one.text}`),
    ].join(". "),
  };
}

function classView(row, model, level) {
  const bars = model.classes
    .map((label) => ({ label: String(label), ...estimateOf(row, label) }))
    .sort((a, b) => b.estimate - a.estimate);
  const draw = (some) => intervalBars(some, { span: [0, 1], isProbability: true });
  const rest = bars.slice(CLASSES_IN_VIEW);
  return {
    content: [
      headline(
        model,
        String(row.prediction),
        `probabilities with ${percent(level)} confidence intervals`,
      ),
      draw(bars.slice(0, CLASSES_IN_VIEW)),
      rest.length > 0 &&
        folded(count(rest.length, "less likely class", "less likely classes"), draw(rest)),
    ],
    note: COVERAGE_NOTE,
    speech: `Predicted ${model.target}: ${row.prediction}, probability ${range(bars[0], true)}`,
  };
}

function headline(model, value, aside) {
  return html(
    "div",
    { class: "headline" },
    html("h3", {}, `Predicted ${model.target}`),
    html("strong", {}, value),
    " ",
    html("span", { class: "hint" }, aside),
  );
}

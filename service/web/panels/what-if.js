// The prediction for one row, redrawn as the row is edited.

import { foldedBars, intervalBars } from "../charts/bars.js";
import { announce, hint, html } from "../common/dom.js";
import { count, estimateText, percent, quoted, range, significant } from "../common/format.js";
import { calmNote, flagList, flagTitles, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { estimateOf, getPredictions } from "../common/predictions.js";
import { innerInterval, RANGE_MEANING, rangeName, setMeaning, setName } from "../common/wording.js";
import { rowForm } from "./row-form.js";
import { similarPanel, whyPanel } from "./why.js";

const TYPING_PAUSE_MILLISECONDS = 300;
const CLASSES_IN_VIEW = 8;
// Between a set's level and its probability for one row.
const SURPRISING_GAP = 0.05;

export function whatIfPanel(settings) {
  const panel = new Panel("#what-if");
  const folds = [whyPanel(), similarPanel()];
  let model, form, span, ranking;

  const explain = (json) =>
    folds.forEach((fold) => fold.askAbout(json && { json, model, ranking }));

  const predict = ({ pause = 0, spoken = true } = {}) =>
    panel.run(async (signal) => {
      await new Promise((resolve) => setTimeout(resolve, pause));
      signal.throwIfAborted();
      // The page writes 12,000, whatever the training file did.
      const table = { data: [form.row()], decimal: "." };
      const requestFor = (options) => {
        const json = { ...options, ...settings(), ...table };
        const request = { path: "predict-with-interval", json };
        panel.showCurl(request);
        return request;
      };
      const answer = await getPredictions(model, requestFor, signal).catch((error) => {
        signal.throwIfAborted();
        explain(null);
        form.mark({});
        // The server's advice is about files.
        throw new Error(form.blame(error.column) || error.message);
      });
      show(answer, spoken);
      explain({ model_id: model.model_id, level: answer.level, ...table });
    });

  function show(answer, spoken) {
    const [row] = answer.predictions;
    // The axis only grows, so that a change in the row shows as a movement.
    for (const { lower, upper } of [row, row.prediction_interval ?? row]) {
      span = [Math.min(span[0], lower), Math.max(span[1], upper)];
    }
    const view = row.classes ? classView(row, model, answer) : numberView(row, model, answer, span);
    form.mark(row.flag_features);
    panel.show(
      view.content,
      flagList([row]),
      warningList(answer.warnings, model),
      calmNote(answer.lacking),
    );
    if (spoken) announce(`${view.speech}. ${flagTitles(row.flags)}`);
  }

  function startOver({ keepRow, spoken }) {
    if (!keepRow) form = rowForm(panel.find("#row-fields"), model);
    if (ranking.length) form.arrange(ranking);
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
      [model, ranking] = [newModel, []];
      panel.reset();
      explain(null);
      startOver({ keepRow: sameFeatures, spoken: false });
    },
    refresh: () => predict(),
    /** The features' names, most important first. They are the same at every level. */
    rank(names) {
      if (!ranking.length && names.length) form.arrange(names);
      ranking = names;
    },
  };
}

function numberView(row, model, answer, span) {
  const { estimate, outer } = estimateOf(row);
  const value = estimateText(estimateOf(row));
  const interval = innerInterval(answer, model);
  const bar = (label, { lower, upper }, style) => {
    return { label, estimate, lower, upper, style, text: range({ lower, upper }) };
  };
  const bars = [
    bar(interval.name, row, "inner"),
    ...(outer ? [bar(rangeName(answer.level, model), outer, "wide")] : []),
  ];
  // The interval for the true mean is not made from the standard error.
  const error = answer.covers !== "true_mean" && `standard error ${significant(row.std_error, 2)}`;
  return {
    content: [
      headline(`Predicted ${model.target}`, value, error),
      intervalBars(bars, { span }),
      hint(interval.meaning, outer && ` ${RANGE_MEANING}`),
    ],
    speech: [
      `Predicted ${model.target}: ${value}`,
      ...bars.map((one) => `${one.label}: ${one.text}`),
    ].join(". "),
  };
}

function classView(row, model, answer) {
  const bars = model.classes
    .map((label) => ({ label: String(label), ...estimateOf(row, label) }))
    .sort((a, b) => b.estimate - a.estimate);
  const others = (n) => count(n, "less likely class", "less likely classes");
  const interval = innerInterval(answer, model);
  const set = row.prediction_set?.map(String);
  const chance = `with a probability of ${estimateText(bars[0], true)}`;
  const caption = (text) => html("h3", { class: "caption" }, text);
  const member = (label) => html("li", {}, label);
  return {
    content: [
      headline(`Likeliest ${model.target}`, String(row.prediction), chance),
      caption(interval.name),
      foldedBars(bars, CLASSES_IN_VIEW, others, { span: [0, 1], isProbability: true }),
      hint(interval.meaning),
      set && [
        caption(setName(answer.level, model)),
        html("ul", { class: "set" }, set.map(member)),
        surprise(row, answer.level) || hint(setMeaning(answer.level)),
      ],
    ],
    speech:
      `Likeliest ${model.target}: ${row.prediction}, probability ${range(bars[0], true)}` +
      (set ? `. ${setName(answer.level, model)}: ${set.join(", ")}` : ""),
  };
}

/** A set's level is over all the cases of a class, so it can be at odds with one row's chances. */
function surprise(row, level) {
  const set = row.prediction_set;
  const chance = set.reduce((sum, label) => sum + estimateOf(row, label).estimate, 0);
  if (chance >= level - SURPRISING_GAP) return null;
  const likeliest = quoted(row.prediction);
  const why = set.includes(row.prediction)
    ? "The other classes are left out because their real cases nearly always score higher for " +
      "their own class than this row does."
    : `${likeliest} is the likeliest, but is left out because real ${likeliest} cases nearly ` +
      `always score higher for ${likeliest} than this row does.`;
  return calmNote(
    `This row is a doubtful one. ${why} The ${percent(level)} is a rate over all the cases of a ` +
      `class: for this row, the chance of ${set.map(quoted).join(" or ")} is about ${percent(chance)}.`,
  );
}

function headline(title, value, aside) {
  return html(
    "div",
    { class: "headline" },
    html("h3", {}, title),
    html("strong", {}, value),
    " ",
    html("span", { class: "hint" }, aside),
  );
}

// Predictions for a file of rows: a plot, and a download with the rows beside their results.

import { intervalBars } from "../charts/bars.js";
import { errorBarChart } from "../charts/error-bars.js";
import { legend, numbersTable } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { announce, hint, html, quiet } from "../common/dom.js";
import { dropZone } from "../common/drop-zone.js";
import { count, percent } from "../common/format.js";
import { calmNote, flagList, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { estimateOf, getPredictions, offerClasses } from "../common/predictions.js";
import { readingFacts, readingOptions } from "../common/reading.js";
import { forSpreadsheet } from "../common/spreadsheet.js";
import { innerInterval, RANGE_MEANING, rangeName, setMeaning, setName } from "../common/wording.js";
import { averagePanel } from "./average.js";
import { evaluationPanel } from "./evaluation.js";

const MOST_LABELLED_ROWS = 10;
const MOST_TABLE_ROWS = 100;

export function batchPanel(settings) {
  const panel = new Panel("#batch");
  const options = readingOptions(panel.find(".reading-options"), predict);
  const classPicker = panel.find("#batch-class");
  const downloadButton = panel.find("#download");
  const [average, evaluation] = [averagePanel(), evaluationPanel()];
  let model, file, kept, answer, csvRequest;

  const csvName = () => `${file.name.replace(/\.\w+(\.gz)?$/, "")}-predictions.csv`;

  function setAnswer(newAnswer) {
    answer = newAnswer;
    downloadButton.hidden = !answer?.predictions.length;
    classPicker.closest("label").hidden = !answer || !model.classes;
    if (answer) draw();
  }

  function draw() {
    panel.show(batchView(answer, file, model, model.classes?.[classPicker.selectedIndex]));
  }

  function requestFor(wanted) {
    const fields = { ...wanted, ...settings(), ...options.values() };
    const request = { path: "predict-with-interval", file, fields };
    csvRequest = {
      ...request,
      fields: { ...fields, keep: kept.map(({ name }) => name) },
      headers: { Accept: "text/csv" },
      saveAs: csvName(),
    };
    panel.showCurl(csvRequest);
    return request;
  }

  function predict() {
    average.hide();
    evaluation.hide();
    if (!file) return;
    setAnswer(null);
    panel.run((signal) =>
      score(signal).catch((error) => {
        if (!signal.aborted) options.offerFor([error]);
        throw error;
      }),
    );
  }

  async function score(signal) {
    const reading = options.values();
    const fields = { model_id: model.model_id, ...reading };
    const preview = await getJson({ path: "preview", file, fields }, signal);
    options.offerSheets(preview);
    kept = preview.columns.filter(({ readable }) => readable);
    setAnswer(await getPredictions(model, requestFor, signal));
    options.offerFor(answer.warnings);
    if (!answer.predictions.length) return announce("The file has no rows to predict.");
    const warnings = [...model.warnings, ...answer.warnings];
    const scored = { file, reading, columns: kept, level: answer.level, warnings };
    average.offer(scored);
    evaluation.check(model, scored);
    announce(`Predicted ${count(answer.predictions.length, "row")}. The CSV is ready to download.`);
  }

  function take(chosen) {
    file = chosen;
    panel.reset();
    options.reset({ visible: Boolean(file) });
    setAnswer(null);
    predict();
  }

  dropZone(panel.find(".drop"), take);
  classPicker.addEventListener("change", draw);
  downloadButton.addEventListener("click", () => {
    const about = [kept, answer, model]; // another file may be chosen meanwhile
    const convert = async (csv) => forSpreadsheet(await csv.text(), ...about);
    panel.download(csvRequest, downloadButton, convert);
  });

  return {
    open(newModel) {
      model = newModel;
      offerClasses(classPicker, model.classes);
      average.open(model);
      take(null);
    },
    refresh: predict,
  };
}

function batchView(answer, file, model, label) {
  const rows = answer.predictions.map((row, index) => ({
    label: `Row ${index + 1}`,
    set: row.prediction_set,
    ...estimateOf(row, label),
  }));
  return [
    html("h3", {}, file.name, " ", quiet(count(rows.length, "row"))),
    readingFacts(answer.reading),
    warningList(answer.warnings, model),
    calmNote(answer.lacking),
    rows.length ? plot(rows, model, label, answer) : hint("The file has no rows to predict."),
  ];
}

function plot(rows, model, label, answer) {
  const isProbability = Boolean(model.classes);
  const [{ outer, set }] = rows;
  const interval = innerInterval(answer, model);
  const names = {
    estimate: isProbability ? `Probability of ${label}` : `Predicted ${model.target}`,
    inner: interval.name,
    outer: outer && rangeName(answer.level, model),
  };
  const listed = rows.slice(0, MOST_TABLE_ROWS);
  const summary = listed.length < rows.length ? `The first ${listed.length} rows` : "The rows";
  const headings = ["Row", ...Object.values(names), set && setName(answer.level, model)];
  return [
    legend(names, "wide"),
    rows.length > MOST_LABELLED_ROWS
      ? errorBarChart(rows, { isProbability, title: `${names.estimate}, from lowest to highest` })
      : intervalBars(rows, { isProbability, outerStyle: "wide" }),
    flagList(rows, "row"),
    hint(interval.meaning, outer && ` ${RANGE_MEANING}`),
    set && hint(decided(rows), setMeaning(answer.level)),
    numbersTable(`${summary} as numbers`, headings.filter(Boolean), listed, isProbability),
  ];
}

function decided(rows) {
  const share = rows.filter(({ set }) => set.length === 1).length / rows.length;
  return `For ${percent(share)} of these rows, all classes but one are ruled out. `;
}

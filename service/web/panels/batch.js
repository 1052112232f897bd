// Predictions for a file of rows: a plot, and the whole answer as CSV.

import { intervalBars } from "../charts/bars.js";
import { errorBarChart } from "../charts/error-bars.js";
import { legend, numbersTable } from "../charts/keys.js";
import { getBlob, getJson } from "../common/api.js";
import { announce, hint, html, setAvailable } from "../common/dom.js";
import { dropZone } from "../common/drop-zone.js";
import { count, percent } from "../common/format.js";
import { COVERAGE_NOTE, flagList, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { estimateOf, offerClasses, predictionOptions } from "../common/predictions.js";
import { readingFacts, readingOptions } from "../common/reading.js";

const MOST_LABELLED_ROWS = 10;
const MOST_TABLE_ROWS = 100;

export function batchPanel(level) {
  const panel = new Panel("#batch");
  const options = readingOptions(panel.find(".reading-options"), predict);
  const classPicker = panel.find("#batch-class");
  const downloadButton = panel.find("#download");
  let model, file, answer, csvRequest;

  function setAnswer(newAnswer) {
    answer = newAnswer;
    downloadButton.hidden = !answer;
    classPicker.closest("label").hidden = !answer || !model.classes;
    if (answer) draw();
  }

  function draw() {
    panel.show(batchView(answer, file, model, model.classes?.[classPicker.selectedIndex]));
  }

  function predict() {
    if (!file) return;
    const fields = { ...predictionOptions(model, level()), ...options.values() };
    const request = { path: "predict-with-interval", file, fields };
    const saveAs = `${file.name.replace(/\.\w+(\.gz)?$/, "")}-predictions.csv`;
    csvRequest = { ...request, headers: { Accept: "text/csv" }, saveAs };
    setAnswer(null);
    panel.showCurl(csvRequest);
    panel.run(async (signal) => {
      const received = await getJson(request, signal).catch((error) => {
        if (!signal.aborted) options.offerFor([error]);
        throw error;
      });
      setAnswer(received);
      options.offerFor(answer.warnings);
      announce(
        `Predicted ${count(answer.predictions.length, "row")}. The CSV is ready to download.`,
      );
    });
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
  downloadButton.addEventListener("click", () => download(csvRequest, downloadButton, panel));

  return {
    open(newModel) {
      model = newModel;
      offerClasses(classPicker, model.classes);
      take(null);
    },
    refresh: predict,
  };
}

// The server writes the CSV, so it has full precision and is safe to open in a spreadsheet.
async function download(request, button, panel) {
  if (button.matches("[aria-disabled=true]")) return;
  setAvailable(button, false);
  panel.showError(null);
  try {
    const href = URL.createObjectURL(await getBlob(request));
    html("a", { href, download: request.saveAs }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000); // a browser may still be reading it
  } catch (error) {
    panel.showError(error);
  } finally {
    setAvailable(button, true);
  }
}

function batchView({ predictions, reading, warnings, level }, file, model, label) {
  const rows = predictions.map((row, index) => ({
    label: `Row ${index + 1}`,
    ...estimateOf(row, label),
  }));
  return [
    html("h3", {}, file.name, " ", html("span", { class: "quiet" }, count(rows.length, "row"))),
    readingFacts(reading),
    warningList(warnings),
    rows.length ? plot(rows, model, label, level) : hint("The file has no rows to predict."),
  ];
}

function plot(rows, model, label, level) {
  const isProbability = Boolean(model.classes);
  const names = {
    estimate: isProbability ? `Probability of ${label}` : `Predicted ${model.target}`,
    inner: `${percent(level)} confidence interval`,
    outer: rows[0].outer && `${percent(level)} prediction interval, for a new observation`,
  };
  const listed = rows.slice(0, MOST_TABLE_ROWS);
  const summary = listed.length < rows.length ? `The first ${listed.length} rows` : "The rows";
  const headings = ["Row", ...Object.values(names).filter(Boolean)];
  return [
    legend(names, "wide"),
    rows.length > MOST_LABELLED_ROWS
      ? errorBarChart(rows, { isProbability, title: `${names.estimate}, from lowest to highest` })
      : intervalBars(rows, { isProbability, outerStyle: "wide" }),
    flagList(rows, "row"),
    hint(COVERAGE_NOTE),
    numbersTable(`${summary} as numbers`, headings, listed, isProbability),
  ];
}

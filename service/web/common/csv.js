// Predictions as the CSV that the server would write, so that a download needs no second request.

import { classKey } from "./predictions.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
// A spreadsheet may skip blanks and unseen characters, and takes a full-width = for the plain one.
const FORMULA = /^([\t\r\n]|[\s\p{Cc}\p{Cf}]*[=+@-])/u;
// One that is set to split on semicolons or tabs starts a new cell, or a new row, after these.
const INNER_FORMULA = /([;\t\r\n][ "]*)(?=[=+@-])/g;

/** `predictions` has at least one row, which shows the columns. */
export function predictionsCsv(predictions, classes) {
  const columns = classes ? classColumns(predictions[0], classes) : numberColumns(predictions[0]);
  columns.push(["flags", (row) => row.flags.join(" ")]);
  const line = (cells) => `${cells.map(csvCell).join(",")}\r\n`;
  const lines = predictions.map((row) => line(columns.map(([, read]) => read(row))));
  return new Blob([line(columns.map(([name]) => name)), ...lines], { type: "text/csv" });
}

function numberColumns(first) {
  const ends = first.prediction_interval ? ["lower", "upper"] : [];
  return [
    ...["prediction", "std_error", "lower", "upper"].map((name) => [name, (row) => row[name]]),
    ...ends.map((end) => [`prediction_interval_${end}`, (row) => row.prediction_interval[end]]),
    ...Object.keys(first.variance).map((name) => [name, (row) => row.variance[name]]),
  ];
}

function classColumns(first, classes) {
  const ofClass = (label) => {
    const key = classKey(first, label);
    const column = (name, read) => [`${name}_${key}`, (row) => read(row.classes[key], row)];
    const numbers = ["probability", "std_error", "lower", "upper"];
    const parts = Object.keys(first.classes[key].variance);
    return [
      ...numbers.map((name) => column(name, (own) => own[name])),
      ...parts.map((name) => column(name, (own) => own.variance[name])),
      ...(first.prediction_set
        ? [column("in_set", (_, row) => row.prediction_set.includes(label))]
        : []),
    ];
  };
  return [["prediction", (row) => classKey(row, row.prediction)], ...classes.flatMap(ofClass)];
}

export function csvCell(value) {
  if (typeof value === "number") return floatText(value);
  const text = defused(String(value ?? ""));
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function defused(text) {
  if (NUMBER.test(text)) return text;
  return (FORMULA.test(text.normalize("NFKC")) ? "'" : "") + text.replace(INNER_FORMULA, "$1'");
}

/** As Python writes it: 2.0, 1e-05, 1e+16. */
function floatText(value) {
  const size = Math.abs(value);
  if (size === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  if (size < 1e-4 || size >= 1e16) return value.toExponential().replace(/e-(\d)$/, "e-0$1");
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

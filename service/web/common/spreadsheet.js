// The server's CSV of predictions, rewritten for the spreadsheet that the user's file came from.
//
// It starts from CSV because JavaScript's JSON would round long ids, and because the server has
// already defused the cells that a spreadsheet would run as formulas.

import { percent } from "./format.js";
import { flagTitles } from "./notes.js";
import { innerInterval, rangeName } from "./wording.js";

// Without it, Excel takes UTF-8 for the system's own encoding.
const BYTE_ORDER_MARK = "\ufeff";
const CELL = /(?:"([^"]*(?:""[^"]*)*)"|([^,\r]*))(,|\r\n)/g;
const FRACTION = /^-?\d+\.\d+(e[+-]?\d+)?$/;
// A spreadsheet that splits a semicolon file on commas would start a cell after one.
const FORMULA_AFTER_COMMA = /(,[ "]*)(?=[=+@-])/g;
// The same for the other marks, in the headings that are made here.
const FORMULA_AFTER_OTHER = /([;\t\r\n][ "]*)(?=[=+@-])/g;

/** The CSV starts with the `kept` columns of the user's table. `answer` is the same as JSON. */
export function forSpreadsheet(csv, kept, answer, model) {
  const { delimiter, decimal } = styleOf(answer.reading);
  const number = (cell) => (FRACTION.test(cell) ? cell.replace(".", decimal) : cell);
  const [names, ...rows] = parse(csv);
  const own = ({ name, kind }, sentAs) => [
    sentAs === `keep_${name}` ? name : sentAs,
    // The cells of a text file come back as they were written.
    answer.reading.format !== "csv" && kind === "number" ? number : String,
  ];
  const columns = names.flatMap((name, at) => {
    const found = at < kept.length ? own(kept[at], name) : result(name, answer, model, number);
    return found ? [{ at, heading: found[0], write: found[1] }] : [];
  });
  const line = (cells) => `${cells.map((cell) => field(cell, delimiter)).join(delimiter)}\r\n`;
  const lines = [
    line(columns.map(({ heading }) => heading.replace(FORMULA_AFTER_OTHER, "$1'"))),
    ...rows.map((row) => line(columns.map(({ at, write }) => write(row[at])))),
  ];
  return new Blob([BYTE_ORDER_MARK, ...lines], { type: "text/csv" });
}

/** Whatever the file does not show is taken from the browser's language. */
function styleOf({ format, delimiter, decimal }) {
  const usual = (1.5).toLocaleString().includes(",") ? "," : ".";
  const mark = format === "csv" ? (decimal ?? (delimiter === "," ? "." : usual)) : usual;
  const suited = mark === "," ? ";" : ",";
  return { delimiter: [",", ";"].includes(delimiter) ? delimiter : suited, decimal: mark };
}

/** [heading, how to write a cell], or nothing for a column that only a statistician would want. */
function result(name, answer, model, number) {
  const [inner, outer] = [innerInterval(answer, model).name, rangeName(answer.level, model)];
  const [, part, label] = name.match(/^(probability|lower|upper|in_set)_(.*)$/s) ?? [];
  if (part) {
    return {
      probability: [`Probability of ${label}`, number],
      lower: [`${inner} for ${label}: from`, number],
      upper: [`${inner} for ${label}: to`, number],
      in_set: [
        `Could be ${label} (${percent(answer.level)})`,
        (is) => (is === "true" ? "yes" : "no"),
      ],
    }[part];
  }
  const isText = model.classes?.some((one) => typeof one === "string");
  return {
    prediction: [
      `${model.classes ? "Likeliest" : "Predicted"} ${model.target}`,
      isText ? String : number,
    ],
    // The interval for the true mean is not made from the standard error.
    std_error: answer.covers !== "true_mean" && ["Standard error", number],
    lower: [`${inner}: from`, number],
    upper: [`${inner}: to`, number],
    prediction_interval_lower: [`${outer}: from`, number],
    prediction_interval_upper: [`${outer}: to`, number],
    flags: ["Flags", (flags) => flags && flagTitles(flags.split(" "))],
  }[name];
}

function parse(csv) {
  const rows = [[]];
  for (const [, quoted, plain, end] of csv.matchAll(CELL)) {
    rows.at(-1).push(plain ?? quoted.replaceAll('""', '"'));
    if (end !== ",") rows.push([]);
  }
  return rows.slice(0, -1);
}

function field(cell, delimiter) {
  const text = delimiter === "," ? cell : cell.replace(FORMULA_AFTER_COMMA, "$1'");
  return text.includes(delimiter) || /["\r\n]/.test(text)
    ? `"${text.replaceAll('"', '""')}"`
    : text;
}

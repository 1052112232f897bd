// How a file was read, and the form that overrides it.

import { facts, fill, filledFields, hint, html, setOptions } from "./dom.js";
import { count, quoted, readList } from "./format.js";

const MARKS = {
  ",": "comma",
  ";": "semicolon",
  "\t": "tab",
  "|": "pipe",
  " ": "space",
  ".": "point",
};
const FORMATS = {
  csv: "delimited text",
  xlsx: "Excel",
  xls: "Excel",
  parquet: "Parquet",
  json: "JSON",
};

const FACTS = {
  format: ["Format", (format) => FORMATS[format] ?? format],
  delimiter: ["Delimiter", (mark) => MARKS[mark] ?? mark],
  decimal: ["Decimal mark", (mark) => MARKS[mark]],
  encoding: ["Encoding", String],
  sheet: ["Sheet", String],
  header: ["Header row", (present) => (present ? "yes" : "no")],
  skipped_lines: ["Skipped", (lines) => count(lines, "line")],
  na_values: ["Means missing", quoted],
};

const OPTIONS = [
  { name: "delimiter", label: "Delimiter", placeholder: "such as ; or tab" },
  { name: "decimal", label: "Decimal mark", choices: { point: "Point: 1.5", comma: "Comma: 1,5" } },
  { name: "encoding", label: "Encoding", placeholder: "such as cp1250" },
  { name: "header", label: "Header row", choices: { true: "Yes", false: "No" } },
  { name: "day_first", label: "01/02 is", choices: { true: "1 February", false: "January 2" } },
  { name: "na_values", label: "Means missing", placeholder: "such as -200, unknown" },
];

export function readingFacts(reading) {
  const stated = Object.entries(reading).filter(
    ([name, value]) => name !== "skipped_lines" || value,
  );
  return facts(
    stated.map(([name, value]) => {
      const [label, describe] = FACTS[name] ?? [name.replaceAll("_", " "), String];
      return [label, describe(value)];
    }),
  );
}

/** Fills `container` with a list of sheets, and the other overrides in a folded form. */
export function readingOptions(container, onApply) {
  const sheet = html("select", { onchange: apply });
  const sheetLabel = html("label", { class: "inline", hidden: true }, "Sheet to read", sheet);
  const form = html(
    "form",
    { onsubmit: apply },
    html("div", { class: "fields wide" }, OPTIONS.map(field)),
    html(
      "div",
      { class: "actions" },
      html("button", { type: "submit" }, "Read again"),
      hint("Whatever you leave empty is worked out from the file."),
    ),
  );
  const details = html("details", {}, html("summary", {}, "Change how the file is read"), form);
  fill(container, sheetLabel, details);
  let applied = {};

  function apply(event) {
    event?.preventDefault();
    applied = { ...filledFields(form), ...(!sheetLabel.hidden && { sheet: sheet.value }) };
    if (applied.na_values) applied.na_values = readList(applied.na_values);
    onApply();
  }

  return {
    values: () => applied,
    /** One file's overrides would misread the next. */
    reset({ visible }) {
      applied = {};
      form.reset();
      details.open = false;
      sheetLabel.hidden = true;
      container.hidden = !visible;
    },
    offerSheets({ sheets, reading }) {
      setOptions(sheet, sheets);
      sheet.value = sheets.find((name) => name.trim() === reading.sheet) ?? applied.sheet;
      sheetLabel.hidden = sheets.length < 2;
    },
    /** Unfolds the form if one of the server's messages names an option in it. */
    offerFor(notices) {
      const named = ({ name }) => notices.some(({ message }) => message.includes(`\`${name}`));
      details.open ||= OPTIONS.some(named);
    },
    readAsMissing(codes) {
      const input = form.elements.na_values;
      input.value = [...readList(input.value), ...codes].join("; ");
      apply();
    },
  };
}

function field({ name, label, placeholder, choices }) {
  const options = Object.entries(choices ?? {}).map(([value, text]) => new Option(text, value));
  const control = choices
    ? html("select", { name }, new Option("Work it out", ""), options)
    : html("input", { name, placeholder, autocomplete: "off", autocapitalize: "off" });
  // The server's messages use the option's own name.
  const option = label.toLowerCase() !== name && [" ", html("code", {}, name)];
  return html("label", {}, html("span", {}, label, option), control);
}

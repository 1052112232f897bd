// The training file: takes it and shows how the server reads it.

import { getBlob, getJson } from "../common/api.js";
import { announce, html, quiet, table } from "../common/dom.js";
import { dropZone } from "../common/drop-zone.js";
import { count, quoted } from "../common/format.js";
import { notes, warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { readingFacts, readingOptions } from "../common/reading.js";

const EXAMPLE = { name: "diabetes.csv", target: "progression" };
const MOST_COLUMNS_NAMED = 3;

export function tablePanel({ onRead, onClear }) {
  const panel = new Panel("#table");
  const options = readingOptions(panel.find(".reading-options"), () => panel.run(read));
  let file, suggestedTarget;

  function take(getFile, target) {
    panel.reset();
    options.reset({ visible: false });
    panel.run(async (signal) => {
      [file, suggestedTarget] = [await getFile(signal), target];
      options.reset({ visible: true });
      await read(signal);
    });
  }

  async function read(signal) {
    const source = { file, fields: options.values() };
    onClear();
    const preview = await getJson({ path: "preview", ...source }, signal).catch((error) => {
      if (!signal.aborted) options.offerFor([error]);
      throw error;
    });
    const { columns } = preview;
    const size = `${count(preview.n_rows, "row")}, ${count(columns.length, "column")}`;
    const problems = columns.filter((column) => column.problem);
    const notices = [...problems.map(({ problem }) => ({ message: problem })), ...preview.warnings];
    panel.show(
      html("h3", {}, file.name, " ", quiet(size)),
      readingFacts(preview.reading),
      preview.n_rows > 0 && firstRows(columns),
      placeholderNote(columns, options.readAsMissing),
      warningList(notices),
    );
    options.offerSheets(preview);
    options.offerFor(notices);
    const noteCount = count(panel.output.querySelectorAll(".notes li").length, "warning");
    announce(`Read ${file.name}: ${size}, ${noteCount}. Next, choose the column to predict.`);
    onRead(source, columns, suggestedTarget);
  }

  dropZone(panel.find(".drop"), (chosen) => take(() => chosen));
  panel.find("#example").addEventListener("click", () => take(exampleFile, EXAMPLE.target));
}

async function exampleFile(signal) {
  return new File([await getBlob({ path: `static/${EXAMPLE.name}` }, signal)], EXAMPLE.name);
}

function firstRows(columns) {
  const row = (_, at) => [at + 1, ...columns.map(({ cells }) => cells[at] ?? quiet("missing"))];
  const headings = ["Row", ...columns.map(({ name }) => name)];
  return table("The first rows", headings, columns[0].cells.map(row), "cells");
}

/** One note for all the columns, since one code for a gap tends to run through a whole file. */
function placeholderNote(columns, readAsMissing) {
  const affected = columns.filter(({ placeholder }) => placeholder !== null);
  if (!affected.length) return null;
  const codes = [...new Set(affected.map(({ placeholder }) => String(placeholder)))];
  const where =
    affected.length > MOST_COLUMNS_NAMED
      ? count(affected.length, "column")
      : quoted(affected.map(({ name }) => name));
  const text =
    `In ${where}, some cells hold ${codes.join(" or ")}, far from the other values. If that ` +
    "stands for a missing value, a model that takes it for a number will be wrong.";
  const onclick = () => readAsMissing(codes);
  const label = `Read ${codes.join(" and ")} as missing`;
  return notes([[text, html("button", { type: "button", onclick }, label)]]);
}

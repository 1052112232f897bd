// The training file: takes it and shows how the server reads it.

import { getBlob, getJson, remove } from "../common/api.js";
import { announce, html } from "../common/dom.js";
import { dropZone } from "../common/drop-zone.js";
import { count } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { readingFacts, readingOptions } from "../common/reading.js";

const EXAMPLE = { name: "diabetes.csv", target: "progression" };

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
    const dataset = await preview(source, signal).catch((error) => {
      if (!signal.aborted) options.offerFor([error]);
      throw error;
    });
    const size = `${count(dataset.n_rows, "row")}, ${count(dataset.columns.length, "column")}`;
    const problems = dataset.columns.filter((column) => column.problem);
    const notices = [...problems.map(({ problem }) => ({ message: problem })), ...dataset.warnings];
    panel.show(
      html("h3", {}, file.name, " ", html("span", { class: "quiet" }, size)),
      readingFacts(dataset.reading),
      warningList(notices),
    );
    options.offerFor(notices);
    announce(
      `Read ${file.name}: ${size}, ${count(notices.length, "warning")}. Next, choose the column to predict.`,
    );
    onRead(source, dataset.columns, suggestedTarget);
  }

  dropZone(panel.find(".drop"), (chosen) => take(() => chosen));
  panel.find("#example").addEventListener("click", () => take(exampleFile, EXAMPLE.target));
}

async function exampleFile(signal) {
  return new File([await getBlob({ path: `static/${EXAMPLE.name}` }, signal)], EXAMPLE.name);
}

// Looking at a file should leave nothing on the server: a fit stores its own copy. The upload is
// not aborted, because its answer is the only way to learn what to delete.
async function preview(source, signal) {
  const dataset = await getJson({ path: "datasets", ...source });
  await remove(`datasets/${dataset.dataset_id}`);
  signal.throwIfAborted();
  return dataset;
}

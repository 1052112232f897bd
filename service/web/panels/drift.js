// Whether a file's rows are like the training rows. The answer is the line that unfolds it.

import { getJson } from "../common/api.js";
import { hint, html } from "../common/dom.js";
import { count } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { featureText } from "../common/training-table.js";

const QUESTION = "Are these rows like the training rows?";
// With fewer, only a gross change could show.
const FEW_ROWS = 30;

export function driftPanel() {
  const panel = new Panel("#drift", { refusalsAreNews: true });
  const summary = panel.find("summary");
  return {
    reset() {
      panel.reset();
      summary.textContent = QUESTION;
    },
    check(model, file, reading, warnedAlready) {
      const request = { path: "drift", file, fields: { model_id: model.model_id, ...reading } };
      panel.showCurl(request);
      panel.run(async (signal) => {
        const found = await getJson(request, signal);
        const moved = [...found.features, { ...found.prediction, name: "The prediction" }].filter(
          ({ drifted }) => drifted,
        );
        summary.textContent = `${QUESTION} ${verdict(found)}`;
        panel.root.open ||= found.drifted;
        panel.show(
          moved.length > 0 &&
            html(
              "ul",
              { class: "changes" },
              moved.map((one) => change(one, model)),
            ),
          warningList(found.warnings, { warnings: warnedAlready }),
          hint(
            "Each column, and the prediction, is tested for a change that passes both chance " +
              "and a trifle. A change in how the target follows the features cannot show here.",
          ),
        );
      });
    },
  };
}

function verdict({ drifted, features, n_rows: rowCount, warnings }) {
  const moved = features.filter((feature) => feature.drifted).length;
  if (moved) return `No: ${count(moved, "column differs", "columns differ")}.`;
  if (drifted) return "No: their predictions differ.";
  if (rowCount < FEW_ROWS) return "Too few rows to tell.";
  const isPartial = warnings.some(({ code }) => code === "few_rows");
  return `No difference shows${isPartial ? ", but some columns cannot be judged" : ""}.`;
}

function change({ name, message }, model) {
  const inOwnWords = (_, truth) => `'${featureText(model, name, truth)}'`;
  return html(
    "li",
    {},
    html("strong", {}, name),
    ": ",
    message.replace(/'(true|false)'/, inOwnWords),
  );
}

// Whether ranges or sets held on a file that has the target.

import { foldedBars } from "../charts/bars.js";
import { legend } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { hint, html, tile } from "../common/dom.js";
import { count, percent, range, significant } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";

const BARS_IN_VIEW = 8;

export function evaluationPanel() {
  const panel = new Panel("#evaluation", { refusalsAreNews: true });
  return {
    hide() {
      panel.reset();
      panel.root.hidden = true;
    },
    /** Only the server can tell whether a file has the target. It says so before it predicts. */
    check(model, file, fields, warnedAlready) {
      const request = { path: "evaluate", file, fields: { model_id: model.model_id, ...fields } };
      panel.root.hidden = false;
      panel.showCurl(request);
      panel.run(async (signal) => {
        const found = await getJson(request, signal);
        // The training rows flatter a model, which bears repeating beside its scores.
        const said = warnedAlready.filter(({ code }) => code !== "training_rows");
        panel.show(
          warningList(found.warnings, { warnings: said }),
          html("div", { class: "tiles" }, tiles(found, model)),
          found.coverage !== null && plots(found, model),
        );
      });
    },
  };
}

const kindOf = (model) => (model.classes ? "set" : "range");

function tiles(found, model) {
  const { coverage, level, n_rows: rowCount, oob } = found;
  const share = (value) => percent(value, 1);
  const error = (value) => significant(value, 3);
  const [name, score, write] = model.classes
    ? ["Accuracy", "accuracy", share]
    : ["Typical error", "rmse", error];
  const before = oob.n_rows ? `Out-of-bag it was ${write(oob[score])}. ` : "";
  const flagged = found.flagged ? `${share(found.flagged)} of these rows are flagged.` : "";
  const scoreTile = tile(name, write(found[score]), before + flagged);
  if (coverage === null) return scoreTile;
  return [
    tile(
      `Within their ${percent(level)} ${kindOf(model)}`,
      share(coverage),
      `Of ${count(rowCount, "row")}. ` +
        (model.classes
          ? ""
          : `${share(found.missed_below)} fell below, and ${share(found.missed_above)} above.`),
    ),
    model.classes
      ? tile("Classes in a set", significant(found.set_size, 3), "On average. Fewer say more.")
      : tile("Width of a range", error(found.width), "On average, in the target’s units."),
    scoreTile,
  ];
}

const spokenInterval = ({ coverage_lower: lower, coverage_upper: upper }) =>
  ` (${range({ lower, upper }, true)})`;

function plots({ level, levels, fifths, classes }, model) {
  const all = [...levels, ...fifths, ...(classes ?? [])];
  const span = [Math.min(...all.flatMap((part) => [part.coverage_lower, part.level])), 1];
  const draw = (parts, label) =>
    foldedBars(
      parts.map((part) => ({
        label: label(part),
        estimate: part.coverage,
        lower: part.coverage_lower,
        upper: part.coverage_upper,
        mark: part.level,
        text: [percent(part.coverage, 1), html("span", { class: "unseen" }, spokenInterval(part))],
        style: part.coverage_upper < part.level ? "short" : "inner",
      })),
      BARS_IN_VIEW,
      (n) => `${n} more`,
      { span, isProbability: true },
    );
  const plot = (id, title, ...content) => html("div", { id }, html("h3", {}, title), content);
  const rows = (part) => html("span", { class: "quiet" }, ` (${count(part.n_rows, "row")})`);
  const ofLevel = (part) => `${percent(part.level)} ${kindOf(model)}s`;
  const ofFifth = (part) => [
    model.classes
      ? `${percent(part.lowest, 1)} to ${percent(part.highest, 1)}`
      : range({ lower: part.lowest, upper: part.highest }),
    rows(part),
  ];
  const ofClass = (part) => [String(part.label), rows(part)];
  const sortedBy = model.classes ? "the likeliest class’s probability" : "the prediction";
  const names = {
    estimate: "Share of rows covered",
    inner: "Its own 95% interval",
    outer: all.some((part) => part.coverage_upper < part.level) && "Below the promise",
    mark: "Promised",
  };
  return [
    legend(names, "short"),
    html(
      "div",
      { class: "split" },
      plot("by-level", "By level", draw(levels, ofLevel)),
      plot("by-fifth", `By fifth of ${sortedBy}`, draw(fifths, ofFifth)),
      classes && plot("by-class", "By class", draw(classes, ofClass)),
    ),
    hint(
      `A bar that reaches or passes its mark keeps the promise. Among many, one may miss by ` +
        `chance. The ${percent(level)} is promised ` +
        `${model.classes ? "for each class" : "over all rows"}, and not for each fifth.`,
    ),
  ];
}

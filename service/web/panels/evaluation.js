// Whether ranges or sets held on a file that has the target.

import { foldedBars } from "../charts/bars.js";
import { legend } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { folded, hint, html, quiet, table, tile } from "../common/dom.js";
import { count, percent, quoted, range, significant } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { byColumn, offerSegments, segmentName } from "../common/segments.js";
import { driftPanel } from "./drift.js";

const BARS_IN_VIEW = 8;
// A share or a score of fewer rows says more of chance than of the model.
const FEWEST_TO_SCORE = 20;
// The verdict says these.
const IN_THE_VERDICT = ["coverage_short", "training_rows", "recalibration_rows"];

export function evaluationPanel() {
  const panel = new Panel("#evaluation", { refusalsAreNews: true });
  const [by, drift] = [panel.find("#evaluation-by"), driftPanel()];
  let model, scored;

  /** Only the server can tell whether a file has the target. It says so before it predicts. */
  function evaluate() {
    const { file, reading, level, warnings: said } = scored;
    const fields = { model_id: model.model_id, level, ...reading, ...byColumn(by) };
    const request = { path: "evaluate", file, fields };
    panel.showCurl(request);
    panel.run(async (signal) => {
      const found = await getJson(request, signal);
      const others = found.warnings.filter(({ code }) => !IN_THE_VERDICT.includes(code));
      offerSegments(by, scored.columns, model);
      panel.show(
        found.coverage !== null && verdict(found, model),
        warningList(others, { warnings: said }),
        found.n_rows >= FEWEST_TO_SCORE && [
          html("div", { class: "tiles" }, tiles(found, model)),
          found.segments && segmentTable(found, model),
          found.coverage !== null && folded("Coverage in detail", plots(found, model)),
        ],
      );
    });
  }

  by.addEventListener("change", evaluate);
  return {
    hide() {
      panel.reset();
      drift.reset();
      panel.root.hidden = true;
    },
    /** `newScored` is {file, reading, columns, level, warnings}, the last as already shown. */
    check(newModel, newScored) {
      [model, scored] = [newModel, newScored];
      offerSegments(by, scored.columns, model);
      by.closest("label").hidden = true; // until the file proves to have the target
      panel.root.hidden = false;
      evaluate();
      drift.check(model, scored.file, scored.reading, scored.warnings);
    },
  };
}

const kindOf = (model) => (model.classes ? "set" : "range");
const share = (value) => percent(value, 1);
const plausible = ({ coverage_lower: lower, coverage_upper: upper }) =>
  range({ lower, upper }, true);

function verdict(found, model) {
  const [style, lead, rest] = verdictWords(found, model);
  return html("p", { class: `verdict ${style}` }, html("strong", {}, lead), " ", rest);
}

function verdictWords(found, model) {
  const { verdict, level, n_rows: rowCount, short_classes: shortClasses } = found;
  const promised = `${percent(level)} ${kindOf(model)}`;
  const seen = `${share(found.coverage)} of ${count(rowCount, "row")} fell within their ${promised}`;
  const remedy = "Fit again on rows like these.";
  if (verdict === null) {
    const cause = "the model has learnt from too many of them. Send only rows new to it.";
    return ["", "These rows cannot tell:", cause];
  }
  if (verdict === "too_few_rows") {
    const leaning = found.coverage_upper < level ? ", which hints at a shortfall" : "";
    const rest =
      rowCount < FEWEST_TO_SCORE
        ? "It takes a few hundred independent ones."
        : `${seen}, and the true share may be ${plausible(found)}${leaning}. Send more rows.`;
    return ["", "Too few rows to tell.", rest];
  }
  if (shortClasses?.length) {
    const which = `rows of ${quoted(shortClasses)} fell outside their ${promised} too often`;
    return ["fails", "It does not hold:", `${which}. ${remedy}`];
  }
  if (verdict === "short") return ["fails", "It does not hold:", `only ${seen}. ${remedy}`];
  return ["holds", found.coverage_upper < level ? "It nearly holds:" : "It holds:", `${seen}.`];
}

function scoreOf(model) {
  return model.classes
    ? ["Accuracy", ({ accuracy }) => share(accuracy)]
    : ["Typical error", ({ rmse }) => significant(rmse, 3)];
}

function tiles(found, model) {
  const [name, score] = scoreOf(model);
  const before = found.oob.n_rows ? `Out-of-bag it was ${score(found.oob)}. ` : "";
  const flagged = found.flagged ? `${share(found.flagged)} of these rows are flagged.` : "";
  const scoreTile = tile(name, score(found), before + flagged);
  if (found.coverage === null) return scoreTile;
  const misses = () =>
    `On average. ${share(found.missed_below)} fell below, and ${share(found.missed_above)} above.`;
  return [
    scoreTile,
    model.classes
      ? tile("Classes in a set", significant(found.set_size, 3), "On average. Fewer say more.")
      : tile("Width of a range", significant(found.width, 3), misses()),
  ];
}

function segmentTable({ segments, level }, model) {
  const [name, score] = scoreOf(model);
  const covered = (one) =>
    one.coverage === null ? "" : `${share(one.coverage)} (${plausible(one)})`;
  const line = (one) => [
    segmentName(one.by, model),
    one.n_rows.toLocaleString("en-US"),
    ...(one.n_rows < FEWEST_TO_SCORE ? [quiet("too few rows"), ""] : [score(one), covered(one)]),
  ];
  const headings = ["Segment", "Rows", name, `Within their ${kindOf(model)}`];
  return [
    table("Segments", headings, segments.map(line)),
    hint(`The ${percent(level)} is not promised for each segment.`),
  ];
}

/** Red is only for what the verdict found short. Among many bars, others miss by chance. */
function plots({ level, levels, fifths, classes, verdict, short_classes: shortClasses }, model) {
  const all = [...levels, ...fifths, ...(classes ?? [])];
  const span = [Math.min(...all.flatMap((part) => [part.coverage_lower, part.level])), 1];
  const plot = (id, title, parts, describe) => {
    const bars = parts.map((part) => ({
      estimate: part.coverage,
      lower: part.coverage_lower,
      upper: part.coverage_upper,
      text: [share(part.coverage), html("span", { class: "unseen" }, ` (${plausible(part)})`)],
      ...describe(part),
    }));
    const drawn = foldedBars(bars, BARS_IN_VIEW, (n) => `${n} more`, { span, isProbability: true });
    return html("div", { id }, html("h3", {}, title), drawn);
  };
  const rows = (part) => quiet(` (${count(part.n_rows, "row")})`);
  const promise = (part, isShort) => ({ mark: part.level, style: isShort ? "short" : "inner" });
  const ofLevel = (part) => ({
    label: `${percent(part.level)} ${kindOf(model)}s`,
    ...promise(part, verdict === "short" && part.level === level && part.coverage_upper < level),
  });
  const ofClass = (part) => ({
    label: [String(part.label), rows(part)],
    ...promise(part, shortClasses?.includes(part.label)),
  });
  const ofFifth = (part) => ({
    label: [
      model.classes
        ? `${share(part.lowest)} to ${share(part.highest)}`
        : range({ lower: part.lowest, upper: part.highest }),
      rows(part),
    ],
  });
  const sortedBy = model.classes ? "the likeliest class’s probability" : "the prediction";
  const names = {
    estimate: "Share of rows covered",
    inner: "Its own 95% interval",
    outer: verdict === "short" && "Below the promise",
    mark: "Promised",
  };
  return [
    legend(names, "short"),
    html(
      "div",
      { class: "split" },
      plot("by-level", "By level", levels, ofLevel),
      plot("by-fifth", `By fifth of ${sortedBy}`, fifths, ofFifth),
      classes && plot("by-class", "By class", classes, ofClass),
    ),
    hint(
      `The ${percent(level)} is promised ${model.classes ? "for each class" : "over all rows"}, ` +
        "and not for each fifth.",
    ),
  ];
}

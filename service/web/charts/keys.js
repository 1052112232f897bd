// What explains a chart: its legend, its tooltips, and its numbers for those who cannot see it.

import { folded, html, svg, table } from "../common/dom.js";
import { estimateText, range } from "../common/format.js";
import { flagTitles } from "../common/notes.js";

export function legend({ estimate, inner, outer, mark }, outerStyle) {
  const item = (style, text) => html("li", {}, html("span", { class: `swatch ${style}` }), text);
  const items = [
    item("dot", estimate),
    item("inner", inner),
    outer && item(outerStyle, outer),
    mark && item("mark", mark),
  ];
  return html("ul", { class: "legend" }, items);
}

export function estimateAndInterval(result, isProbability) {
  return `${estimateText(result, isProbability)} (${range(result, isProbability)})`;
}

/** An unseen strip over one result, which gives its numbers under the pointer. */
export function tooltip(result, isProbability, area) {
  const lines = [
    `${result.label}: ${estimateAndInterval(result, isProbability)}`,
    flagTitles(result.flags),
  ];
  return svg("rect", { class: "hover", ...area }, svg("title", {}, lines.join("\n").trim()));
}

export function numbersTable(summary, headings, results, isProbability) {
  const flagged = results.some((result) => result.flags.length);
  const rows = results.map((result) => [
    result.label,
    estimateText(result, isProbability),
    range(result, isProbability),
    ...(result.outer ? [range(result.outer, isProbability)] : []),
    ...(result.set ? [result.set.join(", ")] : []),
    ...(flagged ? [flagTitles(result.flags)] : []),
  ]);
  return folded(summary, table(summary, flagged ? [...headings, "Flags"] : headings, rows));
}

// Labelled horizontal intervals on one axis. The labels are HTML, so long ones wrap.

import { folded, html, svg } from "../common/dom.js";
import { domainOf, numberTicks, scale } from "./axes.js";
import { estimateAndInterval } from "./keys.js";

const [HEIGHT, MIDDLE] = [20, 10];
// More ticks than this have room on a phone only if their labels are short.
const [FEW_TICKS, SHORT_LABEL] = [3, 6];

/**
 * A bar is {label, estimate, lower, upper, outer?, mark?, text?, style?}, where `mark` is a value
 * to compare with. The axis covers `span` too. A `compact` bar takes one line where there is room.
 */
export function intervalBars(bars, { span = [], isProbability = false, outerStyle, compact }) {
  const points = [...span, ...drawnValues(bars)].map((value) => ({ lower: value, upper: value }));
  const domain = domainOf(points, isProbability);
  const position = scale(domain, [0, 100]);
  const x = (value) => `${position(value)}%`;
  let ticks = numberTicks(domain, 6, isProbability);
  if (ticks.some(({ text }) => text.length > SHORT_LABEL)) {
    ticks = ticks.filter((_, index) => ticks.length <= FEW_TICKS || index % 2 === 0);
  }

  const stroke = ({ lower, upper }, style) =>
    svg("line", { class: style, x1: x(lower), x2: x(upper), y1: MIDDLE, y2: MIDDLE });
  const gridLine = ({ value }) =>
    svg("line", { class: "grid", x1: x(value), x2: x(value), y2: HEIGHT });
  const label = ({ value, text }) =>
    svg("text", { x: x(value), y: 13, "text-anchor": "middle" }, text);

  const rows = bars.map((bar) =>
    html(
      "li",
      {},
      html("span", {}, bar.label),
      html("span", { class: "numbers" }, bar.text ?? estimateAndInterval(bar, isProbability)),
      strip(
        svg("line", { class: "grid", x2: "100%", y1: MIDDLE, y2: MIDDLE }),
        ticks.map(gridLine),
        bar.outer && stroke(bar.outer, outerStyle),
        stroke(bar, bar.style ?? "inner"),
        "mark" in bar &&
          svg("line", { class: "mark", x1: x(bar.mark), x2: x(bar.mark), y2: HEIGHT }),
        svg("circle", { class: "dot", cx: x(bar.estimate), cy: MIDDLE, r: 4.5 }),
      ),
    ),
  );
  const style = compact ? "bars compact" : "bars";
  return html("div", { class: style }, html("ul", {}, rows), strip(ticks.map(label)));
}

/** The first `most` bars, and the rest folded under `summary(how many)`, all on the same axis. */
export function foldedBars(bars, most, summary, options) {
  const span = [...(options.span ?? []), ...drawnValues(bars)];
  const draw = (some) => intervalBars(some, { ...options, span });
  const rest = bars.slice(most);
  return [draw(bars.slice(0, most)), rest.length > 0 && folded(summary(rest.length), draw(rest))];
}

function drawnValues(bars) {
  return bars.flatMap(({ estimate, lower, upper, outer, mark }) =>
    [estimate, lower, upper, outer?.lower, outer?.upper, mark].filter(Number.isFinite),
  );
}

function strip(...marks) {
  return svg("svg", { width: "100%", height: HEIGHT, "aria-hidden": "true" }, marks);
}

// Many rows as error bars, from the lowest prediction to the highest.

import { fill, hint, svg } from "../common/dom.js";
import { count } from "../common/format.js";
import { domainOf, numberTicks, scale } from "./axes.js";
import { bottomAxis, framedChart } from "./frame.js";
import { tooltip } from "./keys.js";

const PIXELS_A_BAR = 6;
const DOT_PIXELS = 4;

export function errorBarChart(rows, { isProbability, title }) {
  const sorted = rows.toSorted((a, b) => a.estimate - b.estimate);
  const domain = domainOf(rows, isProbability);
  const caption = hint();

  const chart = framedChart({ title, isProbability, domain }, (frame) => {
    // Bars that overlap would merge into their envelope, and so look wider than they are.
    const drawn = evenlySpaced(sorted, Math.floor((frame.x1 - frame.x0) / PIXELS_A_BAR));
    const pitch = (frame.x1 - frame.x0) / drawn.length;
    const ranks = [1, rows.length];
    const x = scale(ranks, [frame.x0 + pitch / 2, frame.x1 - pitch / 2]);
    fill(caption, whatIsNotSeen(drawn, rows.length, frame.y));
    return [
      drawn.map((row, index) =>
        errorBar(row, frame.x0 + index * pitch, pitch, frame, isProbability),
      ),
      bottomAxis(frame, x, (most) => numberTicks(ranks, most), "Rows, in order of prediction"),
    ];
  });
  return [chart, caption];
}

function errorBar(row, left, pitch, { y, floor }, isProbability) {
  const x = left + pitch / 2;
  const upright = { x1: x, x2: x, "stroke-width": Math.min(0.6 * pitch, 8) };
  const stroke = ({ lower, upper }, style) =>
    svg("line", { class: style, ...upright, y1: y(lower), y2: y(upper) });
  return [
    row.outer && stroke(row.outer, "wide"),
    stroke(row, "inner"),
    svg("circle", { class: "dot plain", cx: x, cy: y(row.estimate), r: Math.min(pitch / 3, 3.5) }),
    tooltip(row, isProbability, { x: left, width: pitch, height: floor }),
  ];
}

function whatIsNotSeen(drawn, total, y) {
  const covered = drawn.filter(({ lower, upper }) => y(lower) - y(upper) < DOT_PIXELS);
  return [
    drawn.length < total &&
      `Drawn: ${drawn.length} of the ${count(total, "row")}, evenly spaced in that order. The CSV has them all. `,
    covered.length > drawn.length / 2 &&
      "At this scale most of the green intervals hide behind their dots.",
  ];
}

/** At most `most` of the rows, with the first and the last among them. */
function evenlySpaced(rows, most) {
  const length = Math.min(rows.length, Math.max(most, 2));
  const step = (rows.length - 1) / (length - 1);
  return Array.from({ length }, (_, index) => rows[Math.round(index * step)]);
}

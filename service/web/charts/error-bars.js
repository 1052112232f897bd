// Many rows as error bars, from the lowest prediction to the highest.

import { fill, hint, svg } from "../common/dom.js";
import { count } from "../common/format.js";
import { domainOf, numberTicks, scale } from "./axes.js";
import { bottomAxis, framedChart } from "./frame.js";
import { tooltip } from "./keys.js";

const PIXELS_A_BAR = 6;

export function errorBarChart(rows, { isProbability, title }) {
  const sorted = rows.toSorted((a, b) => a.estimate - b.estimate);
  const caption = hint();

  const chart = framedChart({ title, isProbability, domain: domainOf(rows, isProbability) }, (frame) => {
    // Bars that overlap would merge into their envelope, and so look wider than they are.
    const ranks = evenRanks(sorted.length, Math.floor((frame.x1 - frame.x0) / PIXELS_A_BAR));
    const pitch = (frame.x1 - frame.x0) / ranks.length;
    const extent = [1, sorted.length];
    const x = scale(extent, [frame.x0 + pitch / 2, frame.x1 - pitch / 2]);
    const thinned = `Drawn: ${ranks.length} of the ${count(rows.length, "row")}, evenly spaced in that order.`;
    fill(caption, ranks.length < rows.length && `${thinned} The CSV has them all.`);

    const bars = ranks.map((rank, index) => {
      const [row, at] = [sorted[rank], frame.x0 + (index + 0.5) * pitch];
      const width = Math.min(0.6 * pitch, 8);
      const stroke = ({ lower, upper }, style) =>
        svg("line", { class: style, x1: at, x2: at, y1: frame.y(lower), y2: frame.y(upper), "stroke-width": width });
      return [
        row.outer && stroke(row.outer, "wide"),
        stroke(row, "inner"),
        svg("circle", { class: "dot plain", cx: at, cy: frame.y(row.estimate), r: Math.min(0.36 * pitch, 3.5) }),
        tooltip(row, isProbability, { x: at - pitch / 2, width: pitch, height: frame.floor }),
      ];
    });
    return [bars, bottomAxis(frame, x, (most) => numberTicks(extent, most), "Rows, in order of prediction")];
  });
  return [chart, caption];
}

/** At most `most` ranks from 0, with the first and the last among them. */
function evenRanks(total, most) {
  const length = Math.min(total, Math.max(most, 2));
  return Array.from({ length }, (_, index) => Math.round((index * (total - 1)) / (length - 1)));
}

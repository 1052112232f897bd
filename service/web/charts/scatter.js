// Observed against predicted values, about the line on which they are equal.

import { svg } from "../common/dom.js";
import { domainOf, numberTicks, scale } from "./axes.js";
import { bottomAxis, framedChart } from "./frame.js";

/** A point is {predicted, observed, text}. Both axes cover the same values. */
export function scatterChart(points, { title, across, upward }) {
  const domain = domainOf(
    points.map(({ predicted, observed }) => ({
      lower: Math.min(predicted, observed),
      upper: Math.max(predicted, observed),
    })),
  );
  const chart = framedChart({ title, domain, upward }, (frame) => {
    const x = scale(domain, [frame.x0, frame.x1]);
    const [low, high] = domain;
    const dot = ({ predicted, observed, text }) =>
      svg(
        "circle",
        { class: "point", cx: x(predicted), cy: frame.y(observed), r: 3 },
        svg("title", {}, text),
      );
    return [
      points.map(dot),
      svg("line", { class: "mark", x1: x(low), y1: frame.y(low), x2: x(high), y2: frame.y(high) }),
      bottomAxis(frame, x, (most) => numberTicks(domain, most), across),
    ];
  });
  chart.classList.add("square");
  return chart;
}

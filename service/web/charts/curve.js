// An effect curve over a number, a date or a time, inside its intervals and its band.

import { svg } from "../common/dom.js";
import { domainOf, featureAxis, scale } from "./axes.js";
import { bottomAxis, framedChart } from "./frame.js";
import { tooltip } from "./keys.js";

const INSET = 6;

/** `points` come in rising order of their value. */
export function curveChart(points, { feature, isProbability, title }) {
  const axis = featureAxis(feature.kind);
  const positions = points.map((point) => axis.position(point.value));
  const extent = [positions[0], positions.at(-1)];

  return framedChart({ title, isProbability, domain: domainOf(points, isProbability) }, (frame) => {
    const x = scale(extent, [frame.x0 + INSET, frame.x1 - INSET]);
    const xs = positions.map(x);
    const trace = (height) =>
      points.map((point, index) => `${xs[index]},${frame.y(height(point))}`);
    const area = (style, interval) => {
      const [top, bottom] = ["upper", "lower"].map((end) => trace((point) => interval(point)[end]));
      return svg("polygon", { class: style, points: [...top, ...bottom.reverse()].join(" ") });
    };
    const strip = (index) => {
      const left = (xs[index] + (xs[index - 1] ?? frame.x0)) / 2;
      const right = (xs[index] + (xs[index + 1] ?? frame.x1)) / 2;
      return { x: left, width: right - left, height: frame.floor };
    };
    return [
      area("band", (point) => point.outer),
      area("inner", (point) => point),
      svg("polyline", { class: "curve", points: trace((point) => point.estimate).join(" ") }),
      points.map((point, index) => [
        svg("circle", { class: "dot", cx: xs[index], cy: frame.y(point.estimate), r: 3.5 }),
        tooltip(point, isProbability, strip(index)),
      ]),
      bottomAxis(frame, x, (most) => axis.ticks(extent, most), feature.name),
    ];
  });
}

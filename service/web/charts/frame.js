// What the two-axis charts share: a drawing at the page's own pixel size, with its grid.

import { fill, html, svg } from "../common/dom.js";
import { numberTicks, scale } from "./axes.js";

const MARGIN = { top: 8, right: 12, bottom: 44 };
const CHARACTER_WIDTH = 7;
const TITLE_WIDTH = 16;

/** Calls `draw({x0, x1, y, floor})` for the marks, and again whenever the width changes. */
export function framedChart({ title, domain, isProbability, upward }, draw) {
  const holder = html("div", { class: "chart" });
  const observer = new ResizeObserver(() => {
    if (!holder.isConnected) return observer.disconnect();
    const { clientWidth: width, clientHeight: height } = holder;
    if (!width) return;
    const floor = height - MARGIN.bottom;
    const ticks = numberTicks(domain, 8, isProbability);
    const [x0, x1] = [widest(ticks) + 16 + (upward ? TITLE_WIDTH : 0), width - MARGIN.right];
    const y = scale(domain, [floor, MARGIN.top]);
    const grid = ticks.map(({ value, text }) => [
      svg("line", { class: "grid", x1: x0, x2: x1, y1: y(value), y2: y(value) }),
      svg("text", { x: x0 - 8, y: y(value), dy: "0.32em", "text-anchor": "end" }, text),
    ]);
    const baseline = svg("line", { class: "axis", x1: x0, x2: x1, y1: floor, y2: floor });
    const attributes = { width, height, role: "img", "aria-label": title };
    const turned = { transform: `translate(12 ${floor / 2}) rotate(-90)` };
    const side = upward && axisTitle(upward, floor, turned);
    fill(holder, svg("svg", attributes, grid, baseline, side, draw({ x0, x1, y, floor })));
  });
  observer.observe(holder);
  return holder;
}

/** `ticksFor(most)` is asked for fewer and fewer ticks until their labels have room. */
export function bottomAxis({ x0, x1, floor }, x, ticksFor, title) {
  let most = 8;
  while (most > 2 && ticksFor(most).length * (widest(ticksFor(most)) + 16) > x1 - x0) most -= 1;
  const marks = ticksFor(most).map(({ value, text }) => {
    const overhang = Math.max(x(value) + widest([{ text }]) / 2 - x1 - MARGIN.right, 0);
    return [
      svg("line", { class: "axis", x1: x(value), x2: x(value), y1: floor, y2: floor + 4 }),
      svg("text", { x: x(value) - overhang, y: floor + 18, "text-anchor": "middle" }, text),
    ];
  });
  return [marks, axisTitle(title, x1 - x0, { x: (x0 + x1) / 2, y: floor + 38 })];
}

function axisTitle(title, length, place) {
  const room = Math.floor(length / CHARACTER_WIDTH);
  const fitting = title.length > room ? `${title.slice(0, room - 1)}…` : title;
  return svg("text", { class: "title", ...place, "text-anchor": "middle" }, fitting);
}

function widest(ticks) {
  return CHARACTER_WIDTH * Math.max(0, ...ticks.map(({ text }) => text.length));
}

// How many rows of each observed class were given each predicted one.

import { html, table } from "../common/dom.js";
import { percent } from "../common/format.js";

const MOST_CLASSES = 10;

/** With more classes than there is room for, the rarest share a row and a column. */
export function confusionTable(rows, classes) {
  const sizes = new Map(classes.map((label) => [label, 0]));
  for (const { target } of rows) sizes.set(target, sizes.get(target) + 1);
  const commonest = classes.toSorted((a, b) => sizes.get(b) - sizes.get(a)).slice(0, MOST_CLASSES);
  const named = classes.filter((label) => commonest.includes(label));
  const names = [...named.map(String), ...(named.length < classes.length ? ["(others)"] : [])];
  const place = (label) => (named.includes(label) ? named.indexOf(label) : named.length);

  const tallies = names.map(() => ({ total: 0, right: 0, given: names.map(() => 0) }));
  for (const { target, prediction } of rows) {
    const tally = tallies[place(target)];
    tally.total += 1;
    tally.right += target === prediction;
    tally.given[place(prediction)] += 1;
  }
  const lines = tallies.map(({ total, right, given }, index) => [
    names[index],
    ...given.map((times, at) => cell(times, total, at === index && index < named.length)),
    percent(right / total),
  ]);
  const headings = ["Observed", ...names.map((name) => `Predicted ${name}`), "Right"];
  const element = table("Observed against predicted classes", headings, lines);
  element.classList.add("confusion");
  return element;
}

function cell(times, total, isRight) {
  const element = html(
    "span",
    { class: isRight ? "inner" : "wide" },
    times.toLocaleString("en-US"),
  );
  element.style.setProperty("--share", times / total);
  return element;
}

// The table's columns: how each was read, and how the fit should use it.

import { fill, hint, html, table } from "../common/dom.js";
import { count } from "../common/format.js";

const KINDS = { datetime: "date", time: "time of day", boolean: "yes or no", text: "category" };
const RULES = { "": "are free", increasing: "never fall", decreasing: "never rise" };
// Why a column starts unticked.
const LEFT_OUT = {
  empty_column: "empty",
  row_names: "row names",
  free_text: "text that differs in almost every row",
};

export function columnChooser(details, columns) {
  const rows = columns.map(columnRow);
  const summary = html("summary", {});
  let [roles, takesRules] = [new Map(), false];

  const candidates = () => rows.filter((row) => roles.get(row.name) !== "target");
  const used = () => candidates().filter((row) => row.use.checked);
  const names = (some) => some.map((row) => row.name);
  const ruled = (rule) =>
    used().filter(({ direction }) => takesRules && !direction.disabled && direction.value === rule);
  // Such a column is a feature too only if it is ticked again.
  const hasOtherJob = (name) => roles.has(name) && roles.get(name) !== "target";

  function update() {
    for (const row of rows) {
      row.use.hidden = roles.get(row.name) === "target";
      row.badge.hidden = !roles.has(row.name);
      row.badge.textContent = roles.get(row.name) ?? "";
      row.asCategories.disabled = row.use.hidden || !row.use.checked;
      row.direction.disabled = row.asCategories.disabled || row.asCategories.checked;
    }
    for (const cell of list.querySelectorAll("tr > :last-child")) cell.hidden = !takesRules;
    summary.textContent = `Columns to predict from: ${used().length} of ${candidates().length}`;
  }

  function useAll(label, checked) {
    const onclick = () => {
      for (const row of rows) row.use.checked = checked && !hasOtherJob(row.name);
      update();
    };
    return html("button", { type: "button", class: "link", onclick }, label);
  }

  const headings = ["Column", "Read as", "Use", "As categories", "As it rises, predictions"];
  const list = table(
    "Columns",
    headings,
    rows.map((row) => row.cells),
  );
  list.addEventListener("change", update);
  const options = ["features", "categorical", "increasing", "decreasing"];
  const shortcuts = html(
    "div",
    { class: "actions" },
    useAll("Use all", true),
    useAll("Use none", false),
    hint(
      "In the API:",
      options.map((name) => [" ", html("code", {}, name)]),
    ),
  );
  fill(details, summary, list, shortcuts);

  return {
    /** The columns that have a role, each with a word for it. Only boosting takes rules. */
    setRoles(newRoles, isBoosted) {
      const hadOtherJob = rows.map((row) => hasOtherJob(row.name));
      [roles, takesRules] = [newRoles, isBoosted];
      rows.forEach((row, index) => {
        if (hasOtherJob(row.name) === hadOtherJob[index]) return;
        if (hadOtherJob[index]) row.use.checked = row.wasUsed;
        else [row.wasUsed, row.use.checked] = [row.use.checked, false];
      });
      update();
    },
    /** The features are named in full, so that the server neither adds nor drops one. */
    choices: () => ({
      features: names(used()),
      categorical: names(used().filter((row) => row.asCategories.checked)),
      increasing: names(ruled("increasing")),
      decreasing: names(ruled("decreasing")),
    }),
    choose(choices) {
      for (const { name, use, asCategories, direction } of candidates()) {
        use.checked = choices.features.includes(name);
        asCategories.checked = choices.categorical.includes(name);
        direction.value = Object.keys(RULES).find((rule) => choices[rule]?.includes(name)) ?? "";
      }
      update();
    },
  };
}

function columnRow({ name, type, kind, missing, problem, left_out: leftOut }) {
  const checkbox = (label, checked) =>
    html("input", { type: "checkbox", "aria-label": label, checked });
  const use = checkbox(`Use ${name}`, !leftOut);
  const asCategories = checkbox(`Read ${name} as categories`, false);
  const direction = html(
    "select",
    { "aria-label": `Predictions as ${name} rises` },
    Object.entries(RULES).map(([rule, words]) => new Option(words, rule)),
  );
  const badge = html("span", { class: "badge" });
  const cells = [
    name,
    [
      LEFT_OUT[leftOut] ?? KINDS[kind] ?? kind,
      missing > 0 && [" ", html("span", { class: "hint" }, count(missing, "missing", "missing"))],
      problem && [" ", html("span", { class: "badge problem" }, "problem")],
    ],
    [use, " ", badge],
    (type === "numeric" || problem) && asCategories,
    type === "numeric" && direction,
  ];
  return { name, use, asCategories, direction, badge, cells };
}

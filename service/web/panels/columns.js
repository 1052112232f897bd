// The table's columns: how each was read, and how the fit should use it.

import { fill, hint, html, table } from "../common/dom.js";
import { count } from "../common/format.js";
import { message } from "../common/notes.js";

const KINDS = { datetime: "date", time: "time of day", boolean: "yes or no", text: "category" };

/** `earlier` holds the choices to start from, as `choices()` gave them. */
export function columnChooser(details, columns, earlier) {
  const rows = columns.map((column) => columnRow(column, earlier));
  const summary = html("summary", {});
  let roles = new Map();

  const features = () => rows.filter((row) => !roles.has(row.name));
  const used = () => features().filter((row) => row.use.checked);

  function update() {
    for (const row of rows) {
      row.use.hidden = roles.has(row.name);
      row.badge.hidden = !roles.has(row.name);
      row.badge.textContent = roles.get(row.name) ?? "";
      row.asCategories.disabled = roles.has(row.name) || !row.use.checked;
    }
    summary.textContent = `Columns to predict from: ${used().length} of ${features().length}`;
  }

  function useAll(label, checked) {
    const onclick = () => {
      for (const row of rows) row.use.checked = checked;
      update();
    };
    return html("button", { type: "button", class: "link", onclick }, label);
  }

  const headings = ["Column", "Read as", "Use", "As categories"];
  const list = table(
    "Columns",
    headings,
    rows.map((row) => row.cells),
  );
  list.addEventListener("change", update);
  const shortcuts = html(
    "div",
    { class: "actions" },
    useAll("Use all", true),
    useAll("Use none", false),
    hint(message("In the API, these are `exclude` and `categorical`.")),
  );
  fill(details, summary, list, shortcuts);

  return {
    /** The columns that are no features, each with a word for what it is. */
    setRoles(newRoles) {
      roles = newRoles;
      update();
    },
    choices: () => ({
      exclude: features()
        .filter((row) => !row.use.checked)
        .map((row) => row.name),
      categorical: used()
        .filter((row) => row.asCategories.checked)
        .map((row) => row.name),
    }),
  };
}

function columnRow({ name, type, kind, missing, problem }, { exclude = [], categorical = [] }) {
  const checkbox = (label, checked) =>
    html("input", { type: "checkbox", "aria-label": label, checked });
  const use = checkbox(`Use ${name}`, !exclude.includes(name));
  const asCategories = checkbox(`Read ${name} as categories`, categorical.includes(name));
  const badge = html("span", { class: "badge" });
  const cells = [
    name,
    [
      KINDS[kind] ?? kind,
      missing > 0 && [" ", html("span", { class: "hint" }, count(missing, "missing", "missing"))],
      problem && [" ", html("span", { class: "badge problem" }, "problem")],
    ],
    [use, badge],
    (type === "numeric" || problem) && asCategories,
  ];
  return { name, use, asCategories, badge, cells };
}

// One input for each of a model's features, starting at typical values.

import { fill, folded, hint, html } from "../common/dom.js";
import { cellText, count, readNumber } from "../common/format.js";
import { flagTitles } from "../common/notes.js";
import { featureText } from "../common/training-table.js";

const FIELDS_IN_VIEW = 12;
const SHORT_NAME = 13;
const WAYS_TO_WRITE = {
  number: "a number such as 12,000 or 0.5",
  datetime: "a date such as 2024-01-31",
  time: "a time such as 18:30",
};

export function rowForm(container, model) {
  const fields = featuresOf(model).map((one, index) => field(one, `feature-${index}`, model));
  const roomy = fields.some(({ name }) => name.length > SHORT_NAME);
  const grid = (some) =>
    html(
      "div",
      { class: roomy ? "fields roomy" : "fields" },
      some.map((one) => one.element),
    );

  function layOut(ordered) {
    const rest = ordered.slice(FIELDS_IN_VIEW);
    fill(
      container,
      grid(ordered.slice(0, FIELDS_IN_VIEW)),
      rest.length > 0 && folded(count(rest.length, "more feature"), grid(rest)),
    );
  }

  layOut(fields);
  return {
    row: () => Object.fromEntries(fields.map(({ name, read }) => [name, read()])),
    /** An exposure, which `names` lacks, comes first. Fields never move under the user's hands. */
    arrange(names) {
      if (container.contains(document.activeElement)) return;
      layOut(fields.toSorted((a, b) => names.indexOf(a.name) - names.indexOf(b.name)));
    },
    /** Marks the fields that raised flags, given as a row's `flag_features`. */
    mark(flagged) {
      for (const { name, element, control, flag } of fields) {
        const flags = Object.keys(flagged).filter((one) => flagged[one].includes(name));
        control.removeAttribute("aria-invalid");
        element.classList.toggle("flagged", flags.length > 0);
        flag.textContent = flagTitles(flags);
      }
    },
    /** Marks the field of this name, and returns what is wrong with it in this form's terms. */
    blame(column) {
      const { control, fault } = fields.find(({ name }) => name === column) ?? {};
      control?.setAttribute("aria-invalid", "true");
      return fault?.();
    },
  };
}

function featuresOf({ features, exposure }) {
  if (!exposure || features.some(({ name }) => name === exposure)) return features;
  return [{ name: exposure, kind: "number", example: 1, help: "the exposure" }, ...features];
}

function field(feature, id, model) {
  const allLevelsKnown = feature.levels && feature.levels.length === feature.n_levels;
  const input = allLevelsKnown ? levelPicker(feature, model) : textBox(feature, model);
  const flag = html("strong", {});
  const help = hint(flag, !allLevelsKnown && (feature.help ?? knownValues(feature)));
  input.control.id = id;
  help.id = `${id}-help`;
  input.control.setAttribute("aria-describedby", help.id);
  const element = html("div", {}, html("label", { for: id }, feature.name), input.control, help);
  return { name: feature.name, element, flag, ...input };
}

function knownValues({ levels, n_levels: levelCount, minimum, maximum }) {
  if (levels) return `one of ${count(levelCount, "category", "categories")}`;
  return minimum === null ? "always missing" : `${cellText(minimum)} to ${cellText(maximum)}`;
}

function levelPicker({ name, levels, example }, model) {
  const values = [...levels, null];
  const control = html(
    "select",
    {},
    values.map((value) => new Option(featureText(model, name, value))),
  );
  control.selectedIndex = values.indexOf(example);
  return { control, read: () => values[control.selectedIndex] };
}

// Not type=number: a browser reports what it cannot parse as empty, which would mean "missing".
function textBox({ name, kind, example }, model) {
  const control = html("input", {
    value: String(example ?? ""),
    placeholder: "missing",
    autocomplete: "off",
  });
  const text = () => control.value.trim();
  const wanted =
    name === model.exposure ? "a number, 0 or more" : `${WAYS_TO_WRITE[kind]}, or leave it empty`;
  return {
    control,
    read: () => (text() ? (kind === "number" ? readNumber : String)(text()) : null),
    fault: () => kind in WAYS_TO_WRITE && `“${text()}” will not do for ${name}. Write ${wanted}.`,
  };
}

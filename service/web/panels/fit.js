// The form that describes a fit.

import { filledFields, offerColumns } from "../common/dom.js";
import { readList, readNumber } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { givenOptions } from "../common/refit.js";
import { columnChooser } from "./columns.js";

const LONGEST_TAG = 200;

export function fitPanel({ onFit }) {
  const panel = new Panel("#fit");
  const form = panel.find("form");
  const target = panel.find("#target");
  const { task, learner, loss, groups, time, exposure, sample_weight: weights } = form.elements;
  const ofNumbers = ["lower_bound", "upper_bound", "exclude_targets"].map((n) => form.elements[n]);
  let source, columns, chooser;
  // The stored copies of the table as it is now read.
  let datasets;

  function update() {
    // The column of a series' times stays a feature.
    const roles = [
      [weights.value, "weights"],
      [exposure.value, "exposure"],
      [groups.value, "groups"],
      [target.value, "target"],
    ];
    const isBoosted = learner.value === "boosted";
    chooser.setRoles(new Map(roles), isBoosted);
    const isNumeric = columns.find(({ name }) => name === target.value)?.type === "numeric";
    const isRegression = task.value ? task.value === "regression" : isNumeric;
    for (const input of ofNumbers) input.disabled = input.closest("label").hidden = !isRegression;
    loss.disabled = loss.closest("label").hidden = !(isRegression && isBoosted);
  }

  function readOptions() {
    const typed = filledFields(form);
    for (const { name } of panel.find("#advanced").querySelectorAll("input")) {
      if (!(name in typed)) continue;
      const isList = name === "exclude_targets";
      typed[name] = isList ? readList(typed[name]).map(readNumber) : readNumber(typed[name]);
    }
    // The server keeps no file's name, and the list of models needs it.
    const tags = [`file=${[...source.file.name].slice(0, LONGEST_TAG).join("")}`];
    return { target: target.value, ...chooser.choices(), ...typed, tags };
  }

  for (const picker of [target, task, learner, groups, weights, exposure]) {
    picker.addEventListener("change", update);
  }
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [options, copies] = [readOptions(), datasets];
    if (!options.features.length) {
      return panel.showError(new Error("Tick “Use” for at least one column to predict from."));
    }
    const request = { path: "fit", file: source.file, fields: { ...source.fields, ...options } };
    const model = await onFit({ ...request, options }, target.value, panel);
    if (model) copies.add(model.dataset_id);
  });

  return {
    show(newSource, newColumns, suggestedTarget) {
      // Choices outlive another reading of the same file, but not a change of file.
      const sameFile = newSource.file === source?.file;
      const outline = (some) => JSON.stringify(some.map((one) => [one.name, one.left_out]));
      const choices = sameFile && outline(newColumns) === outline(columns) && chooser.choices();
      if (!sameFile) form.reset();
      [source, columns, datasets] = [newSource, newColumns, new Set()];
      chooser = columnChooser(panel.find("#columns"), columns);
      offerColumns(target, columns, "Choose a column…", sameFile ? target.value : suggestedTarget);
      for (const picker of [groups, time, weights, exposure]) {
        offerColumns(picker, columns, "None", picker.value);
      }
      update();
      if (choices) chooser.choose(choices);
      panel.reset();
      panel.root.hidden = false;
    },
    hide() {
      panel.root.hidden = true;
    },
    /** Takes on the options of a model of this table, so that the next fit starts from it. */
    follow(model) {
      const options = datasets?.has(model.dataset_id) && givenOptions(model);
      if (!options) return;
      target.value = options.target;
      for (const control of form.querySelectorAll("[name]")) {
        const value = [options[control.name] ?? []].flat().join("; ");
        if (value && value !== control.value) control.closest("details")?.setAttribute("open", "");
        control.value = value;
      }
      update();
      chooser.choose(options);
      panel.reset();
    },
  };
}

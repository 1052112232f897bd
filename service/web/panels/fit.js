// The form that describes a fit.

import { filledFields, setOptions } from "../common/dom.js";
import { Panel } from "../common/panel.js";
import { columnChooser } from "./columns.js";

export function fitPanel({ onFit }) {
  const panel = new Panel("#fit");
  const form = panel.find("form");
  const target = panel.find("#target");
  let source, chooser;

  target.addEventListener("change", () => chooser.setTarget(target.value));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const fields = {
      ...source.fields,
      target: target.value,
      ...chooser.choices(),
      ...filledFields(form),
    };
    onFit({ path: "fit", file: source.file, fields }, target.value, panel);
  });

  return {
    show(newSource, columns, suggestedTarget) {
      // Choices outlive another reading of the same file, but not a change of file.
      const sameFile = newSource.file === source?.file;
      const wanted = sameFile ? target.value : suggestedTarget;
      const names = columns.map((column) => column.name);
      if (!sameFile) form.reset();
      source = newSource;
      chooser = columnChooser(panel.find("#columns"), columns, sameFile ? chooser.choices() : {});
      setOptions(target, names);
      target.prepend(new Option("Choose a column…", ""));
      target.selectedIndex = names.indexOf(wanted) + 1;
      chooser.setTarget(target.value);
      panel.reset();
      panel.root.hidden = false;
    },
    hide() {
      panel.root.hidden = true;
    },
  };
}

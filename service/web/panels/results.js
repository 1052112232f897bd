// The open model: its summary and the three ways to query it.

import { fill, find } from "../common/dom.js";
import { Panel } from "../common/panel.js";
import { batchPanel } from "./batch.js";
import { effectPanel } from "./effect.js";
import { modelSummary, modelTitle, refitRequest } from "./summary.js";
import { whatIfPanel } from "./what-if.js";

export function resultsView({ onFit }) {
  const panel = new Panel("#model");
  const levelPicker = find("#level");
  const level = () => Number(levelPicker.value);
  const queries = [whatIfPanel(level), effectPanel(level), batchPanel(level)];
  let modelId = null;

  levelPicker.addEventListener("change", () => queries.forEach((query) => query.refresh()));

  // The address names the open model, so that a reload or a link opens it again.
  function setOpen(id) {
    modelId = id;
    find("#results").hidden = !id;
    history.replaceState(null, "", id ? `?model=${id}` : location.pathname);
  }

  return {
    modelId: () => modelId,
    show(model, { focus }) {
      const refit = () => onFit(refitRequest(model), model.target, panel);
      // After a refit, the command that made this model is still the one to show.
      if (!panel.root.contains(document.activeElement)) panel.reset();
      setOpen(model.model_id);
      fill(find("#model-title"), modelTitle(model));
      fill(find("#summary"), modelSummary(model, refit));
      for (const query of queries) query.open(model);
      if (focus) {
        find("#model-title").focus({ preventScroll: true });
        panel.root.scrollIntoView();
      }
    },
    close(deletedId) {
      if (deletedId === modelId) setOpen(null);
    },
  };
}

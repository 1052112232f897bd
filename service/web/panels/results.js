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
  let shown = null;

  levelPicker.addEventListener("change", () => queries.forEach((query) => query.refresh()));

  // The address names the open model, so that a reload or a link opens it again.
  function setOpen(model) {
    shown = model;
    find("#results").hidden = !model;
    history.replaceState(null, "", model ? `?model=${model.model_id}` : location.pathname);
  }

  async function refit(model) {
    const request = refitRequest(model);
    const fitted = await onFit(request, model.target, panel);
    if (fitted && fitted === shown) panel.showCurl(request);
  }

  return {
    modelId: () => shown?.model_id ?? null,
    show(model, { focus }) {
      // After a refit, the user's row and feature still apply.
      const sameFeatures = JSON.stringify(model.features) === JSON.stringify(shown?.features);
      panel.reset();
      setOpen(model);
      fill(find("#model-title"), modelTitle(model));
      fill(
        find("#summary"),
        modelSummary(model, () => refit(model)),
      );
      for (const query of queries) query.open(model, sameFeatures);
      if (focus) {
        find("#model-title").focus({ preventScroll: true });
        panel.root.scrollIntoView();
      }
    },
    close(deletedId) {
      if (deletedId === shown?.model_id) setOpen(null);
    },
  };
}

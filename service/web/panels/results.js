// The open model: its summary and the ways to query it.

import { accessKnown, isQueryOnly } from "../common/access.js";
import { fill, find } from "../common/dom.js";
import { Panel } from "../common/panel.js";
import { refitRequest } from "../common/refit.js";
import { learnWords } from "../common/training-table.js";
import { modelTitle } from "../common/wording.js";
import { averageEffectPanel } from "./average-effect.js";
import { batchPanel } from "./batch.js";
import { effectPanel } from "./effect.js";
import { importancePanel } from "./importance.js";
import { outOfBagPanel } from "./out-of-bag.js";
import { modelSummary } from "./summary.js";
import { whatIfPanel } from "./what-if.js";

export function resultsView({ onFit }) {
  const panel = new Panel("#model");
  const [levelPicker, coversPicker] = [find("#level"), find("#covers")];
  const exportButton = find("#export");
  // They differ while what the panels need to know of a model is on its way.
  let [wanted, shown] = [null, null];

  const canCoverTruth = () => shown.learner === "boosted";
  const settings = () => ({
    level: Number(levelPicker.value),
    ...(canCoverTruth() && { covers: coversPicker.value }),
  });
  const [whatIf, effect, batch] = [whatIfPanel, effectPanel, batchPanel].map((of) => of(settings));
  const importance = importancePanel(settings, {
    onRanked(names) {
      effect.suggest(names[0]);
      whatIf.rank(names);
    },
  });
  const averageEffect = averageEffectPanel(settings);
  const queries = [whatIf, effect, averageEffect, importance, outOfBagPanel(), batch];
  // The others answer from the training rows.
  const allowed = (some) => some.filter((one) => !isQueryOnly() || [whatIf, batch].includes(one));

  for (const [picker, affected] of [
    [levelPicker, [whatIf, effect, averageEffect, importance, batch]],
    [coversPicker, [whatIf, effect, batch]],
  ]) {
    picker.addEventListener("change", () => allowed(affected).forEach((query) => query.refresh()));
  }
  exportButton.addEventListener("click", () => panel.download(exportRequest(shown), exportButton));

  // The address names the open model, so that a reload or a link opens it again.
  function setOpen(model) {
    wanted = shown = model;
    find("#results").hidden = !model;
    history.replaceState(null, "", model ? `?model=${model.model_id}` : location.pathname);
  }

  async function refit(model, changes) {
    const request = refitRequest(model, changes);
    const fitted = await onFit(request, model.target, panel);
    if (fitted && fitted === shown) panel.showCurl(request);
  }

  function offerCovers({ classes }) {
    coversPicker.closest("label").hidden = !canCoverTruth();
    coversPicker.value = "true_mean";
    coversPicker.selectedOptions[0].textContent = `the true ${classes ? "probability" : "average"}`;
  }

  async function show(model, { focus }) {
    wanted = model;
    await accessKnown();
    await learnWords(model);
    if (wanted !== model) return;
    // After a refit, the user's row and feature still apply.
    const fields = (one) => JSON.stringify([one?.features, one?.exposure]);
    const sameFeatures = fields(model) === fields(shown);
    panel.reset();
    setOpen(model);
    offerCovers(model);
    fill(find("#model-title"), modelTitle(model));
    fill(
      find("#summary"),
      modelSummary(model, (changes) => refit(model, changes)),
    );
    for (const query of allowed(queries)) query.open(model, sameFeatures);
    if (focus) {
      find("#model-title").focus({ preventScroll: true });
      panel.root.scrollIntoView();
    }
  }

  return {
    modelId: () => wanted?.model_id ?? null,
    show,
    showAgain: () => shown && show(shown, { focus: false }),
    close(deletedId) {
      if (deletedId === wanted?.model_id) setOpen(null);
    },
  };
}

function exportRequest(model) {
  const stem = (model.name || model.target).replace(/[^\p{L}\p{N}]+/gu, "_").slice(0, 60);
  return { path: `models/${model.model_id}/export`, saveAs: `${stem}.jackpine` };
}

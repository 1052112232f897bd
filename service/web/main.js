// Joins the panels. They know nothing of each other.

import { accessKnown, checkAccess, isQueryOnly } from "./common/access.js";
import { setUpKey } from "./common/key.js";
import { Panel } from "./common/panel.js";
import { rememberOptions } from "./common/refit.js";
import { fitPanel } from "./panels/fit.js";
import { fitRunner } from "./panels/job.js";
import { resultsView } from "./panels/results.js";
import { storedPanel } from "./panels/stored.js";
import { tablePanel } from "./panels/table.js";

const runner = fitRunner();

async function showWhenFitted(fitting, shownBefore, options) {
  const model = await fitting;
  if (!model) return null;
  rememberOptions(model, options);
  stored.showNewest();
  // A model opened during the fit is the later wish, so it stays.
  if ([shownBefore, null].includes(results.modelId())) await open(model, { focus: focusIsFree() });
  return model;
}

function fitAndShow(request, target, panel) {
  return showWhenFitted(runner.start(request, target, panel), results.modelId(), request.options);
}

// Not while the user is typing in, or reading, another part of the page.
function focusIsFree() {
  return document.activeElement.matches("body, #fit *, #model *");
}

function open(model, options) {
  stored.markOpen(model.model_id);
  fit.follow(model);
  return results.show(model, options);
}

async function onNewKey() {
  const wasQueryOnly = isQueryOnly();
  checkAccess();
  stored.showNewest();
  await accessKnown();
  if (isQueryOnly() !== wasQueryOnly) results.showAgain();
}

const results = resultsView({ onFit: fitAndShow });
const fit = fitPanel({ onFit: fitAndShow });
const stored = storedPanel({ onOpen: open, onDelete: results.close });
tablePanel({ onRead: fit.show, onClear: fit.hide });
setUpKey({ onChange: onNewKey });
checkAccess();

// A file dropped beside a drop zone would replace the page.
for (const type of ["dragover", "drop"]) {
  window.addEventListener(type, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

const addressed = new URLSearchParams(location.search).get("model");
stored.start(addressed);
// After a reload the form is gone, so news of its fit goes under the drop zone.
showWhenFitted(runner.resume(new Panel("#table")), addressed);

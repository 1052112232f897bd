// Joins the panels. They know nothing of each other.

import { setUpKey } from "./common/key.js";
import { rememberOptions } from "./common/refit.js";
import { fitPanel } from "./panels/fit.js";
import { fitRunner } from "./panels/job.js";
import { resultsView } from "./panels/results.js";
import { storedPanel } from "./panels/stored.js";
import { tablePanel } from "./panels/table.js";

const runFit = fitRunner();

async function fitAndShow(request, target, panel) {
  const shownBefore = results.modelId();
  const model = await runFit(request, target, panel);
  if (!model) return null;
  rememberOptions(model, request.options);
  // A model opened during the fit is the later wish, so it stays.
  if ([shownBefore, null].includes(results.modelId())) open(model, { focus: focusIsFree() });
  stored.showNewest();
  return model;
}

// Not while the user is typing in, or reading, another part of the page.
function focusIsFree() {
  return document.activeElement.matches("body, #fit *, #model *");
}

function open(model, options) {
  results.show(model, options);
  stored.markOpen(model.model_id);
}

const results = resultsView({ onFit: fitAndShow });
const fit = fitPanel({ onFit: fitAndShow });
const stored = storedPanel({ onOpen: open, onDelete: results.close });
tablePanel({ onRead: fit.show, onClear: fit.hide });
setUpKey({ onChange: stored.showNewest });

// A file dropped beside a drop zone would replace the page.
for (const type of ["dragover", "drop"]) {
  window.addEventListener(type, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

stored.start(new URLSearchParams(location.search).get("model"));

// The list of stored models, a page at a time.

import { getJson } from "../common/api.js";
import { announce, find, hint, html, setAvailable } from "../common/dom.js";
import { filePicker } from "../common/drop-zone.js";
import { count, dateAndTime, quoted } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { learnerNoun, modelTitle } from "../common/wording.js";
import { deleteModel } from "./deleting.js";
import { releaseModel } from "./releasing.js";
import { briefScore } from "./summary.js";

const PAGE_SIZE = 8;

export function storedPanel({ onOpen, onDelete }) {
  const panel = new Panel("#stored");
  const pager = panel.find("#pager");
  let page = { offset: 0, total: 0 };
  let openId = null;

  const load = (offset) =>
    panel.run(async (signal) => {
      const fetchFrom = (start) =>
        getJson({ path: `models?limit=${PAGE_SIZE}&offset=${start}` }, signal);
      page = await fetchFrom(offset);
      // Deletions may have emptied the last page.
      while (!page.models.length && page.offset) page = await fetchFrom(page.offset - PAGE_SIZE);
      const list = html("ul", {}, page.models.map(entry));
      panel.show(page.total ? list : hint("None yet. Each fitted model is kept here."));
      markOpen(openId);
      showPager();
    });

  function showPager() {
    const last = page.offset + page.models.length;
    pager.hidden = page.total <= PAGE_SIZE;
    find("span", pager).textContent = `${page.offset + 1}–${last} of ${page.total}`;
    setAvailable(find("#newer"), page.offset > 0);
    setAvailable(find("#older"), last < page.total);
  }

  function entry(model) {
    const title = modelTitle(model);
    const button = (text, attributes) => html("button", { type: "button", ...attributes }, text);
    const action = (verb, act) =>
      button(verb, { class: "link", "aria-label": `${verb} ${title}`, onclick: () => change(act) });
    const isReleased = model.releases.length > 0;
    return html(
      "li",
      { "data-id": model.model_id },
      button(title, { class: "link title", onclick: () => onOpen(model, { focus: true }) }),
      isReleased && hint(html("span", { class: "badge" }, `Released as ${quoted(model.releases)}`)),
      description(model).map((line) => hint(line.filter(Boolean).join(", "))),
      html(
        "div",
        { class: "actions needs-full-key" },
        action("Release", () => releaseModel(model)),
        // The server would refuse until the release is withdrawn.
        !isReleased && action("Delete", () => deleteModel(model, onDelete)),
      ),
    );
  }

  /** `act` resolves to whether it changed anything. */
  async function change(act) {
    let failure = null;
    if (!(await act().catch((error) => (failure = error)))) return;
    find("#stored-title").focus();
    await load(page.offset);
    if (failure) panel.showError(failure);
  }

  async function importModel(file) {
    const request = { path: "models/import", file, fields: {} };
    const label = find("#import span");
    panel.showError(null);
    panel.showCurl(request);
    label.textContent = "Importing…";
    try {
      const model = await getJson(request);
      onOpen(model, { focus: true });
      announce(`Imported ${modelTitle(model)}.`);
      load(0);
    } catch (error) {
      panel.showError(error);
    } finally {
      label.textContent = "Import a model file";
    }
  }

  filePicker(find("#import input"), importModel);

  function markOpen(id) {
    openId = id;
    for (const item of panel.output.querySelectorAll("li")) {
      item.setAttribute("aria-current", item.dataset.id === id);
    }
  }

  for (const [selector, step] of [
    ["#newer", -PAGE_SIZE],
    ["#older", PAGE_SIZE],
  ]) {
    find(selector).addEventListener("click", async () => {
      if (find(selector).matches("[aria-disabled=true]")) return;
      await load(page.offset + step);
      announce(`Models ${find("span", pager).textContent}.`);
    });
  }

  return {
    markOpen,
    showNewest: () => load(0),
    /** Shows the first page, and opens the model that the page's address names, if any. */
    async start(wantedId) {
      await load(0);
      if (!wantedId) return;
      try {
        const model = await getJson({ path: `models/${encodeURIComponent(wantedId)}` });
        if (!openId) onOpen(model, { focus: true });
      } catch (error) {
        panel.showError(error);
      }
    },
  };
}

/** Lines of what tells a model from its refits and from those of other files. */
function description(model) {
  const { tags, features, warnings } = model;
  return [
    [tags.file, count(model.n_rows, "row")],
    [count(features.length, "feature"), count(model.n_trees, learnerNoun(model))],
    [briefScore(model), warnings.length > 0 && count(warnings.length, "warning")],
    [dateAndTime(model.created_at)],
  ];
}

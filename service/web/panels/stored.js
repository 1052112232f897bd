// The list of stored models, a page at a time.

import { getJson, remove } from "../common/api.js";
import { announce, ask, find, hint, html, setAvailable } from "../common/dom.js";
import { filePicker } from "../common/drop-zone.js";
import { count, dateAndTime } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { learnerNoun, modelTitle } from "../common/wording.js";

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
      panel.show(page.total ? list : hint("None yet. Each model that you fit is kept here."));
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
    return html(
      "li",
      { "data-id": model.model_id },
      button(title, { class: "link title", onclick: () => onOpen(model, { focus: true }) }),
      button("Delete", {
        class: "link",
        "aria-label": `Delete ${title}`,
        onclick: () => discard(model),
      }),
      hint(`${count(model.n_rows, "row")}, ${count(model.n_trees, learnerNoun(model))}`),
      hint(dateAndTime(model.created_at)),
    );
  }

  async function discard(model) {
    const { confirmed, withTable } = await confirmDeletion(model);
    if (!confirmed) return;
    let failure = null;
    try {
      await removeIfThere(`models/${model.model_id}`);
      onDelete(model.model_id);
      if (withTable) await removeIfThere(`datasets/${model.dataset_id}`);
      announce(`Deleted ${modelTitle(model)}.`);
    } catch (error) {
      failure = error;
    }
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

async function confirmDeletion(model) {
  const dialog = find("#delete-dialog");
  find("form", dialog).reset();
  find("#delete-what").textContent =
    `“${modelTitle(model)}”, fitted ${dateAndTime(model.created_at)}, will be gone for ` +
    "everyone who uses this server. This cannot be undone.";
  const confirmed = (await ask(dialog)) === "delete";
  return { confirmed, withTable: find("input", dialog).checked };
}

async function removeIfThere(path) {
  await remove(path).catch((error) => {
    if (error.status !== 404) throw error;
  });
}

// Building elements. Strings only ever become text nodes or attribute values, never markup.

export const find = (selector, root = document) => root.querySelector(selector);

export function html(tag, attributes, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces an element's children. Lists are flattened; null, undefined and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}

export const hint = (...text) => html("p", { class: "hint" }, text);

export const quiet = (text) => html("span", { class: "quiet" }, text);

export function setOptions(select, values, write = String) {
  fill(
    select,
    values.map((value) => new Option(write(value), value)),
  );
}

/** The columns' names after a `blank` choice, with `wanted` chosen if it is among them. */
export function offerColumns(select, columns, blank, wanted) {
  const names = columns.map((column) => column.name);
  setOptions(select, names);
  select.prepend(new Option(blank, ""));
  select.selectedIndex = names.indexOf(wanted) + 1;
}

/** Unlike `disabled`, this lets a button keep the keyboard's focus. */
export function setAvailable(button, available) {
  button.setAttribute("aria-disabled", String(!available));
}

export function announce(text) {
  find("#announcer").textContent = text;
}

/** Shows a modal dialog, and resolves to the value of the button that closed it. */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true });
  });
}

/** Each row is a list of cells, of which the first heads the row. */
export function table(label, headings, rows, style) {
  const line = ([first, ...rest]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, first),
      rest.map((cell) => html("td", {}, cell)),
    );
  const head = html(
    "tr",
    {},
    headings.map((text) => html("th", { scope: "col" }, text)),
  );
  return html(
    "div",
    { class: "scroll", role: "region", "aria-label": label, tabindex: 0 },
    html("table", { class: style }, html("thead", {}, head), html("tbody", {}, rows.map(line))),
  );
}

export function folded(summary, ...content) {
  return html("details", {}, html("summary", {}, summary), content);
}

export function tile(label, value, meaning) {
  return html(
    "div",
    { class: "tile" },
    html("h3", {}, label),
    html("strong", {}, value),
    hint(meaning),
  );
}

/** A row of [label, text] pairs. */
export function facts(pairs) {
  const fact = ([label, text]) => html("div", {}, html("dt", {}, label), html("dd", {}, text));
  return html("dl", { class: "facts" }, pairs.map(fact));
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // a browser may still be reading it
}

/** A form's named fields, less the blank ones. */
export function filledFields(form) {
  const entries = [...new FormData(form)].map(([name, value]) => [name, value.trim()]);
  return Object.fromEntries(entries.filter(([, value]) => value !== ""));
}

// A section of the page that asks the server one thing at a time.

import { getBlob } from "./api.js";
import { showCurl } from "./curl.js";
import { announce, fill, find, html, saveFile, setAvailable } from "./dom.js";
import { calmNote, message } from "./notes.js";

// The server understood, and says why this model or this file cannot answer.
const REFUSALS = [409, 422];

export class Panel {
  #curl;
  #current = null;
  #refusalsAreNews;

  /** `refusalsAreNews` suits a panel that asks unbidden, where the user has made no mistake. */
  constructor(selector, { refusalsAreNews = false } = {}) {
    this.#refusalsAreNews = refusalsAreNews;
    this.root = find(selector);
    this.output = this.find(".output");
    this.#curl = this.find(":scope > .curl"); // a panel within this one has its own
  }

  find(selector) {
    return find(selector, this.root);
  }

  /**
   * Runs `work(signal)` in place of any earlier work. A request made with that signal throws once
   * it is superseded, so a late answer never gets as far as the page.
   */
  async run(work) {
    this.stop();
    const current = (this.#current = new AbortController());
    this.root.setAttribute("aria-busy", "true");
    try {
      await work(current.signal);
    } catch (error) {
      if (current.signal.aborted) return;
      this.show(); // the old answer would pass for the answer to the new question
      if (this.#refusalsAreNews && REFUSALS.includes(error.status)) this.#showRefusal(error);
      else this.showError(error);
    } finally {
      if (!current.signal.aborted) this.root.removeAttribute("aria-busy");
    }
  }

  /** Saves the answer as `request.saveAs`. It is fetched, since a link cannot carry the API key. */
  async download(request, button, convert = (blob) => blob) {
    if (button.matches("[aria-disabled=true]")) return;
    setAvailable(button, false);
    this.showError(null);
    this.showCurl(request);
    try {
      saveFile(await convert(await getBlob(request)), request.saveAs);
      announce(`Saved as ${request.saveAs}.`);
    } catch (error) {
      this.showError(error);
    } finally {
      setAvailable(button, true);
    }
  }

  #showRefusal(error) {
    this.show(calmNote(error.message));
    this.#curl.hidden = true;
  }

  stop() {
    this.#current?.abort();
    this.root.removeAttribute("aria-busy");
    this.showError(null);
  }

  reset() {
    this.stop();
    this.show();
    this.#curl?.setAttribute("hidden", "");
  }

  show(...content) {
    if (this.output) fill(this.output, content);
  }

  showError(error) {
    fill(this.find(".error"), error && message(error.message));
  }

  /** News that is no fault, in the place where an error would be. */
  showNews(text) {
    fill(this.find(".error"), html("span", { class: "calm" }, text));
  }

  showCurl(request) {
    showCurl(this.#curl, request);
  }
}

// Runs one fit at a time as a job, with a progress bar and a cancel button.

import { ApiError, getJson } from "../common/api.js";
import { announce, find, setAvailable } from "../common/dom.js";
import { percent } from "../common/format.js";

const POLL_MILLISECONDS = 250;
// The job outlives a restart of the server, so these are worth waiting out.
const PASSING_FAULTS = [0, 502, 503, 504];
const NO_TABLE =
  "This model’s table is not on this server: it was deleted, or the model was imported. " +
  "To fit it again, choose its file at the top of the page.";

export function fitRunner() {
  const bar = find("#job");
  const progress = find("progress", bar);
  const cancelButton = find("button", bar);
  let cancelWanted = false;

  cancelButton.addEventListener("click", () => {
    cancelWanted = true;
    setAvailable(cancelButton, false);
    report("Cancelling…");
  });

  function report(state, share) {
    find("#job-state").textContent = cancelWanted ? "Cancelling…" : state;
    if (share === undefined) progress.removeAttribute("value");
    else progress.value = share;
  }

  function setRunning(running) {
    bar.hidden = !running;
    cancelWanted = false;
    setAvailable(cancelButton, true);
    document.body.classList.toggle("fitting", running);
  }

  async function follow(job) {
    while (job.status === "queued" || job.status === "running") {
      if (job.unreachable) report("Waiting for the server");
      else if (job.status === "running") report(percent(job.progress), job.progress);
      else report("Waiting its turn");
      await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
      job = await advance(job);
    }
    if (job.status === "failed") throw new ApiError(job.error.detail);
    return job.model_id && getJson({ path: `models/${job.model_id}` });
  }

  async function advance(job) {
    const path = `jobs/${job.job_id}`;
    const method = cancelWanted ? "DELETE" : "GET";
    try {
      return await getJson({ path, method });
    } catch (error) {
      if (error.status === 409) return getJson({ path }); // it ended before the cancellation came
      if (method === "DELETE" || !PASSING_FAULTS.includes(error.status)) throw error;
      return { ...job, unreachable: true };
    }
  }

  /** Resolves to the model, or to null if there is none; `panel` is then told why. */
  return async function runFit(request, target, panel) {
    if (!bar.hidden) {
      bar.focus();
      return null;
    }
    const startedFrom = document.activeElement;
    panel.showError(null);
    panel.showCurl(request);
    find("#job-title").textContent = `Fitting ${target}`;
    setRunning(true);
    report("Sending the table");
    bar.focus({ preventScroll: true });
    try {
      const model = await follow(
        await getJson({ ...request, headers: { Prefer: "respond-async" } }),
      );
      if (model) announce(`The model for ${target} is fitted and stored.`);
      else panel.showNews("The fit was cancelled. Nothing was stored.");
      return model;
    } catch (error) {
      if (error.status === 404 && error.message.includes(request.json?.dataset_id)) {
        panel.showNews(NO_TABLE);
      } else panel.showError(error);
      panel.find(".error").scrollIntoView({ block: "nearest" });
      return null;
    } finally {
      if (bar.contains(document.activeElement)) startedFrom.focus({ preventScroll: true });
      setRunning(false);
    }
  };
}

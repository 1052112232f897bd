// Runs one fit at a time as a job, with a progress bar and a cancel button that outlast a reload.

import { ApiError, getJson } from "../common/api.js";
import { announce, find, setAvailable } from "../common/dom.js";
import { percent } from "../common/format.js";
import { recall, remember } from "../common/session.js";

const POLL_MILLISECONDS = 250;
// How often to look for a job whose request got no answer. After a reload it may still be read.
const LOOKS = { afterFault: 2, afterReload: 60 };
// The job outlives a restart of the server, so these are worth waiting out.
const PASSING_FAULTS = [0, 502, 503, 504];
const NO_TABLE =
  "This model’s table is not on this server: it was deleted, or the model was imported. " +
  "To fit it again, choose its file at the top of the page.";
const NOT_ARRIVED =
  "The page was reloaded while the table was being sent, and no fit has started. Choose it again.";

const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));

/** `start` and `resume` resolve to the model, or to null if there is none; `panel` is told why. */
export function fitRunner() {
  const bar = find("#job");
  const progress = find("progress", bar);
  const cancelButton = find("button", bar);
  // {target, requestId, jobId?, cancelWanted?}, or null.
  let fit = null;

  function setFit(newFit) {
    fit = newFit;
    remember("fit", JSON.stringify(fit));
    bar.hidden = !fit;
    setAvailable(cancelButton, !fit?.cancelWanted);
    document.body.classList.toggle("fitting", Boolean(fit));
  }

  cancelButton.addEventListener("click", () => {
    setFit({ ...fit, cancelWanted: true });
    report("Cancelling…");
  });

  function report(state, share) {
    find("#job-state").textContent = state;
    if (share === undefined) progress.removeAttribute("value");
    else progress.value = share;
  }

  async function follow(jobId) {
    setFit({ ...fit, jobId });
    for (; ; await pause()) {
      try {
        const job = await advance(`jobs/${jobId}`);
        if (job.status === "failed") throw new ApiError(job.error.detail, 422);
        if (job.status === "running") report(percent(job.progress), job.progress);
        else if (job.status === "queued") report("Waiting its turn");
        else return job.model_id && (await getJson({ path: `models/${job.model_id}` }));
      } catch (error) {
        if (!PASSING_FAULTS.includes(error.status)) throw error;
        report(`Waiting for the server${fit.cancelWanted ? ", to cancel" : ""}`);
      }
    }
  }

  function advance(path) {
    return getJson({ path, method: fit.cancelWanted ? "DELETE" : "GET" }).catch((error) => {
      if (error.status !== 409) throw error;
      return getJson({ path }); // it ended before the cancellation came
    });
  }

  /** The id of the job that this fit's request made, or else throws `failure`. */
  async function findJob(looks, failure) {
    for (let look = 0; look < looks; look += 1) {
      await pause();
      const page = await getJson({ path: "jobs" }).catch(() => null);
      const job = page?.jobs.find(({ request_id: id }) => id === fit.requestId);
      if (job) return job.job_id;
    }
    throw failure;
  }

  async function submit(request) {
    const headers = { Prefer: "respond-async", "X-Request-ID": fit.requestId };
    try {
      return (await getJson({ ...request, headers })).job_id;
    } catch (error) {
      if (error.status !== 0) throw error;
      return findJob(LOOKS.afterFault, error);
    }
  }

  async function run(newFit, getJobId, panel, datasetId) {
    find("#job-title").textContent = `Fitting ${newFit.target}`;
    setFit(newFit);
    report(fit.jobId ? "" : "Sending the table");
    const startedFrom = document.activeElement;
    bar.focus({ preventScroll: true });
    try {
      const model = await follow(fit.jobId ?? (await getJobId()));
      if (!model) panel.showNews("The fit was cancelled. Nothing was stored.");
      else if (fit.cancelWanted) panel.showNews("The fit ended before it could be cancelled.");
      else announce(`The model for ${fit.target} is fitted and stored.`);
      return model;
    } catch (error) {
      if (error.status === 404 && error.message.includes(datasetId)) panel.showNews(NO_TABLE);
      else panel.showError(error);
      panel.find(".error").scrollIntoView({ block: "nearest" });
      return null;
    } finally {
      if (bar.contains(document.activeElement)) startedFrom.focus({ preventScroll: true });
      setFit(null);
    }
  }

  return {
    async start(request, target, panel) {
      if (fit) {
        bar.focus();
        return null;
      }
      panel.showError(null);
      panel.showCurl(request);
      const requestId = `page-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`;
      return run({ target, requestId }, () => submit(request), panel, request.json?.dataset_id);
    },
    async resume(panel) {
      const earlier = JSON.parse(recall("fit") || "null");
      const lookForIt = () => findJob(LOOKS.afterReload, new ApiError(NOT_ARRIVED));
      return earlier && run(earlier, lookForIt, panel);
    },
  };
}

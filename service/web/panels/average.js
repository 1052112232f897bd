// The average or total of a file of rows. It costs about as much as a fit, so it waits to be asked.

import { foldedBars } from "../charts/bars.js";
import { estimateAndInterval, legend } from "../charts/keys.js";
import { getJson } from "../common/api.js";
import { announce, hint, quiet } from "../common/dom.js";
import { count, percent, range } from "../common/format.js";
import { warningList } from "../common/notes.js";
import { Panel } from "../common/panel.js";
import { offerClasses } from "../common/predictions.js";
import { byColumn, offerSegments, segmentName } from "../common/segments.js";

const BARS_IN_VIEW = 12;

export function averagePanel() {
  const panel = new Panel("#average");
  const form = panel.find("form");
  const { total, by, class: classPicker } = form.elements;
  let model, file, shared;

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const fields = {
      model_id: model.model_id,
      ...shared,
      ...byColumn(by),
      total: total.value,
      prediction_interval: true,
      ...(model.classes && { class: model.classes[classPicker.selectedIndex] }),
    };
    const request = { path: "average", file, fields };
    panel.showCurl(request);
    announce("Working it out.");
    panel.run(async (signal) => {
      const view = averageView(await getJson(request, signal), model);
      panel.show(view.content);
      announce(view.speech);
    });
  });

  return {
    open(newModel) {
      model = newModel;
      offerClasses(classPicker, model.classes);
    },
    hide() {
      panel.reset();
      panel.root.hidden = true;
    },
    offer(scored) {
      [file, shared] = [scored.file, { level: scored.level, ...scored.reading }];
      offerSegments(by, scored.columns, model);
      panel.root.hidden = false;
    },
  };
}

function averageView(answer, model) {
  const isProbability = Boolean(model.classes) && !answer.total;
  const [ofNumber, ofClass] = answer.total ? ["total", "count"] : ["average", "share"];
  const noun = model.classes ? ofClass : ofNumber;
  const level = percent(answer.level);
  const names = {
    estimate: `Estimated ${noun} of ${model.classes ? answer.class : model.target}`,
    inner: `Where the expected ${noun} lies (${level})`,
    outer: `Where the actual ${noun} will fall (${level})`,
  };
  const bars = answer.segments.map((segment) => {
    const actual = `actual: ${range(segment.prediction_interval, isProbability)}`;
    return {
      ...segment,
      label: [
        segmentName(segment.by, model) || "All rows",
        quiet(` (${count(segment.n_rows, "row")})`),
      ],
      outer: segment.prediction_interval,
      text: [estimateAndInterval(segment, isProbability), " ", quiet(actual)],
    };
  });
  const others = (n) => count(n, "more segment");
  const found =
    bars.length > 1 ? count(bars.length, "segment") : estimateAndInterval(bars[0], isProbability);
  return {
    content: [
      legend(names, "wide"),
      foldedBars(bars, BARS_IN_VIEW, others, { isProbability, outerStyle: "wide" }),
      warningList(answer.warnings, model),
      hint(
        `The expected ${noun} is the true mean for rows with these features. Its estimate is ` +
          "corrected for the model’s bias, so the predictions above need not add up to it. The " +
          `actual ${noun}, which is what will really occur, also has these rows’ own chance in it.`,
      ),
    ],
    speech: `${names.estimate}: ${found}.`,
  };
}

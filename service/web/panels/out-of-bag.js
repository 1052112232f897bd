// The training rows, each predicted by the learners that never saw it.

import { confusionTable } from "../charts/confusion.js";
import { scatterChart } from "../charts/scatter.js";
import { getJson } from "../common/api.js";
import { announce, hint, html } from "../common/dom.js";
import { cellText, count, significant } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { learnerNoun } from "../common/wording.js";

// The answer has an interval for every row and class, so a larger one waits to be asked for.
const MOST_INTERVALS_UNASKED = 5000;
const MOST_POINTS = 1500;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

export function outOfBagPanel() {
  const panel = new Panel("#out-of-bag", { refusalsAreNews: true });

  const draw = (model, { spoken }) =>
    panel.run(async (signal) => {
      const json = { model_id: model.model_id, out_of_bag: true };
      const request = { path: "predict-with-interval", json };
      panel.show();
      panel.showCurl(request);
      const { predictions } = await getJson(request, signal);
      panel.show(model.classes ? classView(predictions, model) : numberView(predictions, model));
      if (spoken) announce("Observed against predicted is drawn.");
    });

  function offer(model) {
    const onclick = () => {
      panel.find("h2").focus({ preventScroll: true }); // the button is about to go
      draw(model, { spoken: true });
    };
    const label = `Predict all ${count(model.n_rows, "row")}`;
    panel.show(
      hint("This predicts every training row again, which takes a while for a table of this size."),
      html("button", { type: "button", onclick }, label),
    );
  }

  return {
    open(model) {
      panel.reset();
      if (model.n_rows * (model.classes?.length ?? 1) > MOST_INTERVALS_UNASKED) offer(model);
      else draw(model, { spoken: false });
    },
  };
}

const fairness = (model) =>
  `Each training row is predicted by the ${learnerNoun(model)}s that never saw it` +
  `${model.n_groups ? ` or its ${model.groups ? "group" : "block of time"}` : ""}.`;

function numberView(rows, model) {
  // Multiples of the golden ratio pick evenly, and follow no cycle that the rows may have.
  const drawn = rows.filter((_, index) => (index * GOLDEN_RATIO) % 1 < MOST_POINTS / rows.length);
  const points = drawn.map(({ position, target, prediction }) => ({
    observed: target,
    predicted: prediction,
    text: `Row ${position + 1}: observed ${cellText(target)}, predicted ${significant(prediction, 4)}`,
  }));
  return [
    scatterChart(points, {
      title: `Observed against predicted ${model.target}`,
      across: `Predicted ${model.target}`,
      upward: `Observed ${model.target}`,
    }),
    hint(
      `${fairness(model)} The nearer the dots are to the line, the better.`,
      drawn.length < rows.length &&
        ` Drawn: a sample of ${drawn.length.toLocaleString("en-US")} of the ${count(rows.length, "row")}.`,
    ),
  ];
}

function classView(rows, model) {
  return [
    confusionTable(rows, model.classes),
    hint(
      `${fairness(model)} The table counts rows${model.sample_weight ? ", whatever their weights" : ""}. ` +
        "The stronger a cell’s colour, the more of that observed class it holds.",
    ),
  ];
}

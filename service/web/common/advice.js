// The server advises in terms of the API. Here its advice is put in terms of this page.

const REWORDINGS = [
  [/GET \/\w+ lists those that exist/, "It may have been deleted"],
  [/The limit is set by JACKPINE_\w+/, "Whoever runs the server sets the limit"],
  [/^`(average\w*|similar_rows|out_of_bag|drift)` needs/, "This needs"],
  [/`(out_of_bag|prediction_set)` needs/, "this needs"],
  [/`\/average` corrects/, "“Average or total of this file” corrects"],
  [/`log_loss` and `auc` in `oob`/, "the log loss and the AUC"],
  [/Name an id column in `keep`[^.]*/, "The download has each row’s own cells beside its results"],
  [/Send it beside the features/, "With that column, this checks how well the model does"],
  [/recalibrate or fit/, "fit"],
  [/`subsample_size`|the subsample size/g, "`subsample_fraction`"],
  [
    /\b([Nn])ame (it|them|such columns) in `exclude`/,
    (_, n, what) => `${n === "N" ? "U" : "u"}ntick “Use” for ${what}`,
  ],
  [/\bname (it|the column) in `categorical`/, "tick “As categories” for $1"],
  [/ with `exclude`/, ""],
  [/`features`, `exclude`/, "`features`"],
  [/`exclude` (it|some of them)( from the fit)?/, "untick “Use” for $1"],
];
// Routes, and the options that the page has no control for.
const LACKING =
  /`(\/|Authorization|(keep|grid|force|out_of_bag|max_features|tweedie_power|method|n_draws)\b)/;

export function inPageTerms(text) {
  const reworded = REWORDINGS.reduce((so, [from, to]) => so.replace(from, to), text);
  return withoutSentences(LACKING, reworded);
}

/** A fit's warning, for someone who may not fit. Advice is what names an option. */
export const withoutAdvice = (warning) => ({
  ...warning,
  message: withoutSentences(/`/, warning.message),
});

/** The first sentence gives the cause, so it always stays. */
function withoutSentences(pattern, text) {
  const sentences = text.split(/(?<=\.) (?=[A-Z`])/);
  return sentences.filter((sentence, index) => !index || !pattern.test(sentence)).join(" ");
}

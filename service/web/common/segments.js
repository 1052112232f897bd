// Segments: the rows that have the same cell in the column `by`.

import { offerColumns } from "./dom.js";
import { featureText } from "./training-table.js";

// More than these are too many to read.
const MOST_SEGMENTS = 60;

/** `columns` are a preview's, or else the model's features. An earlier choice stays if it can. */
export function offerSegments(select, columns, model) {
  const suits = ({ name, problem, n_distinct: distinct, n_levels: levels }) =>
    name !== model.target &&
    !problem &&
    (distinct ?? levels) > 1 &&
    (distinct ?? levels) <= MOST_SEGMENTS;
  offerColumns(select, columns.filter(suits), "None", select.value);
  select.closest("label").hidden = select.length < 2;
}

/** The request's `by`, if a column was chosen. */
export const byColumn = ({ value }) => (value ? { by: [value] } : {});

/** Empty for the one segment that holds all the rows. */
export const segmentName = (by, model) =>
  Object.entries(by)
    .map(([column, cell]) => `${column} is ${featureText(model, column, cell)}`)
    .join(" and ");

// Numbers as text. The locale is fixed, because the forms and the API use a decimal point.

const LOCALE = "en-US";
// Intl accepts no more significant digits than 21, and a double has no more than this.
const MOST_DIGITS = 15;

const write = (value, options) =>
  value.toLocaleString(LOCALE, { useGrouping: "min2", signDisplay: "negative", ...options });

const powerOf = (value) => Math.floor(Math.log10(Math.abs(value)));

export const count = (n, one, many = `${one}s`) =>
  `${n.toLocaleString(LOCALE)} ${n === 1 ? one : many}`;

export const percent = (share, decimals = 0) => `${toPlace(100 * share, -decimals)}%`;

export function significant(value, digits = 6) {
  const extreme = value !== 0 && (powerOf(value) < -6 || powerOf(value) >= MOST_DIGITS);
  return write(value, {
    maximumSignificantDigits: digits,
    notation: extreme ? "scientific" : "standard",
  });
}

/** Rounds to a multiple of 10^place, and keeps the zeros down to there. */
export function toPlace(value, place) {
  const rounded = Math.round(value / 10 ** place) * 10 ** place;
  if (rounded !== 0 && (place < -8 || powerOf(rounded) >= MOST_DIGITS)) {
    return significant(rounded, Math.max(1, Math.min(powerOf(rounded) - place + 1, MOST_DIGITS)));
  }
  const decimals = place < -8 ? 0 : Math.max(-place, 0);
  return write(rounded, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

/** A function that writes numbers to the second digit of this interval's half-width. */
export function precisionOf({ lower, upper }, isProbability = false) {
  const halfWidth = (upper - lower) / 2;
  if (isProbability) {
    const decimals = halfWidth > 0 ? Math.min(Math.max(-1 - powerOf(halfWidth), 0), 3) : 0;
    return (share) => probability(share, decimals);
  }
  if (halfWidth > 0) return (value) => toPlace(value, powerOf(halfWidth) - 1);
  return (value) => significant(value, 12);
}

// Rounding must not turn "very likely" into "certain".
function probability(share, decimals) {
  const step = 10 ** (-decimals - 2);
  if (share > 0 && share < step / 2) return `<${percent(step, decimals)}`;
  if (share < 1 && share >= 1 - step / 2) return `>${percent(1 - step, decimals)}`;
  return percent(share, decimals);
}

export function range(interval, isProbability = false) {
  const text = precisionOf(interval, isProbability);
  return `${text(interval.lower)} to ${text(interval.upper)}`;
}

/** A cell of the user's table. */
export function cellText(value) {
  if (value === null) return "(missing)";
  return typeof value === "number" ? significant(value, 12) : String(value);
}

export function dateAndTime(timestamp) {
  return new Date(timestamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

// Numbers as text, and back. The locale is fixed, because the forms and the API use a decimal point.

const LOCALE = "en-US";
// A double holds no more digits than this.
const MOST_DIGITS = 15;
const TYPED_NUMBER = /^[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
// A comma before a digit is part of a number, as in 1,000 or -200,5.
const BETWEEN_ITEMS = /;|,(?!\d)|(?<=\d)\s+(?=-?\d+(?:[\s,;]|$))/;

/** A number typed as this page writes them. Any other text is left for the server to judge. */
export function readNumber(text) {
  const plain = text.replace("−", "-");
  const value = Number(plain.replaceAll(",", ""));
  return TYPED_NUMBER.test(plain) && Number.isFinite(value) ? value : text;
}

export function readList(text) {
  const items = text.split(BETWEEN_ITEMS).map((item) => item.trim());
  return items.filter(Boolean);
}

export const quoted = (names) =>
  new Intl.ListFormat("en").format([names].flat().map((name) => `“${name}”`));

const inLocale = (value, options) =>
  value.toLocaleString(LOCALE, { useGrouping: "min2", signDisplay: "negative", ...options });

const powerOf = (value) => Math.floor(Math.log10(Math.abs(value)));

export const count = (n, one, many = `${one}s`) =>
  `${n.toLocaleString(LOCALE)} ${n === 1 ? one : many}`;

export const percent = (share, decimals = 0) => `${toPlace(100 * share, -decimals)}%`;

export function significant(value, digits = 6) {
  const extreme = value !== 0 && (powerOf(value) < -6 || powerOf(value) >= MOST_DIGITS);
  return inLocale(value, {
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
  return inLocale(rounded, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

/** A function that writes numbers to the second digit of this interval's half-width. */
function precisionOf({ lower, upper }, isProbability) {
  const halfWidth = (upper - lower) / 2;
  if (isProbability) return (share) => percent(share, percentDecimals({ lower, upper }));
  if (!(halfWidth > 0)) return (value) => significant(value, 12);
  const place = powerOf(halfWidth) - 1;
  // 245 written as 240 is no shorter, and does not look rounded.
  return (value) => toPlace(value, place === 1 ? 0 : place);
}

function percentDecimals({ lower, upper }) {
  return upper > lower ? Math.min(Math.max(-1 - powerOf((upper - lower) / 2), 0), 4) : 0;
}

export function estimateText(result, isProbability = false) {
  const write = precisionOf(result, isProbability);
  const text = write(result.estimate);
  if (!isProbability || [0, 1].includes(result.estimate)) return text;
  // Rounding must not turn "very likely" into "certain".
  const step = 0.01 / 10 ** percentDecimals(result);
  if (text === write(0)) return `<${write(step)}`;
  return text === write(1) ? `>${write(1 - step)}` : text;
}

export function range(interval, isProbability = false) {
  const write = precisionOf(interval, isProbability);
  return `${write(interval.lower)} to ${write(interval.upper)}`;
}

/** Decimals enough, from `fewest`, to tell a nearly perfect score from 1. */
export function scoreDecimals(score, fewest) {
  return score < 1 ? Math.min(Math.max(-powerOf(1 - score), fewest), 8) : fewest;
}

/** A cell of the user's table. */
export function cellText(value) {
  if (value === null) return "(missing)";
  return typeof value === "number" ? significant(value, 12) : String(value);
}

export function dateAndTime(timestamp) {
  return new Date(timestamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

// Axes: a domain, and round ticks within it as {value, text}.

import { percent, toPlace } from "../common/format.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const MONTH = 30.44 * DAY;
const CLOCK_STEPS = [
  1,
  5,
  15,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  HOUR,
  2 * HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
  2 * DAY,
  7 * DAY,
  14 * DAY,
];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000];

export function scale([low, high], [start, end]) {
  return (value) => start + ((value - low) / (high - low)) * (end - start);
}

/** The span of some results' intervals, with a margin. It is never empty. */
export function domainOf(results, isProbability) {
  let [low, high] = [Infinity, -Infinity];
  for (const { lower, upper, outer } of results) {
    low = Math.min(low, lower, outer?.lower ?? lower);
    high = Math.max(high, upper, outer?.upper ?? upper);
  }
  const hasWidth = high - low > 1e-13 * Math.abs(high);
  const margin = 0.06 * (hasWidth ? high - low : Math.abs(high) || 1);
  [low, high] = [low - margin, high + margin];
  return isProbability ? [Math.max(low, 0), Math.min(high, 1)] : [low, high];
}

export function numberTicks([low, high], most, isProbability = false) {
  const rough = (high - low) / most;
  let place = Math.floor(Math.log10(rough));
  const multiple = [1, 2, 5, 10].find((factor) => factor * 10 ** place >= rough * 0.999) ?? 10;
  const step = multiple * 10 ** place;
  if (multiple === 10) place += 1;
  const write = (value) =>
    isProbability ? percent(value, Math.max(-place - 2, 0)) : toPlace(value, place);
  return multiples(step, low, high).map((value) => ({ value, text: write(value) }));
}

/** How to place a feature's cells along an axis, by the feature's kind. */
export function featureAxis(kind) {
  if (kind === "datetime") return { position: secondsSinceEpoch, ticks: dateTicks };
  if (kind === "time") return { position: secondsSinceMidnight, ticks: clockTicks };
  // A percent column's cells are text, such as "7%".
  return { position: parseFloat, ticks: numberTicks };
}

// The server writes UTC without a zone, which JavaScript would take for local time.
const secondsSinceEpoch = (text) => Date.parse(text.includes("T") ? `${text}Z` : text) / 1000;

function secondsSinceMidnight(text) {
  const [hours, minutes, seconds] = text.split(":").map((part) => Math.abs(part));
  return (text.startsWith("-") ? -1 : 1) * (hours * HOUR + minutes * MINUTE + seconds);
}

function clockTicks([low, high], most) {
  const step = CLOCK_STEPS.find((size) => size >= (high - low) / most) ?? (high - low) / most;
  return multiples(step, low, high).map((value) => {
    const size = Math.abs(value);
    const parts = [size / HOUR, (size / MINUTE) % 60, ...(step < MINUTE ? [size % 60] : [])];
    const clock = parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
    return { value, text: value < 0 ? `-${clock}` : clock };
  });
}

function dateTicks([low, high], most) {
  const rough = (high - low) / most;
  const iso = (seconds) => new Date(1000 * seconds).toISOString().replace("T", " ");
  const step = CLOCK_STEPS.find((size) => size >= rough);
  if (step) {
    const [from, to] = step >= DAY ? [0, 10] : step >= MINUTE ? [5, 16] : [11, 19];
    return multiples(step, low, high).map((value) => ({ value, text: iso(value).slice(from, to) }));
  }
  const months = MONTH_STEPS.find((size) => size * MONTH >= rough) ?? MONTH_STEPS.at(-1);
  const sinceYearZero = (seconds) => 1970 * 12 + seconds / MONTH;
  return multiples(months, sinceYearZero(low) - 1, sinceYearZero(high) + 1)
    .map((month) => Date.UTC(1970, month - 1970 * 12) / 1000)
    .filter((value) => low <= value && value <= high)
    .map((value) => ({ value, text: iso(value).slice(0, months < 12 ? 7 : 4) }));
}

function multiples(step, low, high) {
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

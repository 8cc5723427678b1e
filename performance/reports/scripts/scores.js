// Scores and distributions over the chosen scenarios, by the rules of the Python package.

import { candidatesOf, places, sideOf, study, sum, unbounded } from "./study.js";

const QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95];

/** Each scenario's share. Robustness scenarios get none, unless no others are chosen. */
export function sharesOf(chosen) {
  const reference = chosen.filter((at) => !study.scenarios[at].robustness);
  const counted = reference.length ? reference : chosen;
  const total = sum(counted.map((at) => study.scenarios[at].weight));
  return study.scenarios.map(({ weight }, at) => {
    if (!counted.includes(at)) return 0;
    return total ? weight / total : 1 / counted.length;
  });
}

export const weighted = (shares) => places(shares).filter((at) => shares[at]);
export const signOf = (metric) => (metric.higher ? 1 : -1);
export const valueIn = (metric, scenario, mp) => unbounded(metric.values[scenario][mp]);

export function meets(metric, value, inclusive = study.inclusive) {
  if (metric.limit === null) return true;
  const margin = sideOf(value, metric.limit) * signOf(metric);
  return inclusive ? margin >= 0 : margin > 0;
}

/** The worst value and its scenario, which is null if all are alike. A missing value is worst. */
export function worstOf(metric, mp, scenarios) {
  const values = scenarios.map((at) => valueIn(metric, at, mp));
  const value = metric.higher ? Math.min(...values) : Math.max(...values);
  const isTied = values.length > 1 && new Set(values).size === 1;
  const at = values.findIndex((each) => each === value || Number.isNaN(each));
  return { value, scenario: isTied ? null : scenarios[at] };
}

/** The value over the chosen scenarios, with its 95% interval from `low` to `high`. */
export function scoreOf(metric, mp, choice) {
  if (choice.how === "worst" && choice.scenarios.length > 1) {
    const isWhole = choice.scenarios.length === study.scenarios.length;
    const [low, high] = isWhole ? metric.worstInterval[mp] : [NaN, NaN];
    return { ...worstOf(metric, mp, choice.scenarios), low, high };
  }
  const counted = weighted(choice.shares);
  const mean = (part) => sum(counted.map((at) => choice.shares[at] * part(at)));
  const total = mean((at) => valueIn(metric, at, mp));
  const value = metric.bounded ? Math.min(total, 1) : total;
  const count = Math.min(...counted.map((at) => metric.counts[at][mp]));
  const critical = Math.max(...counted.map((at) => metric.critical[at][mp]));
  // The scenarios met the same random numbers, so their errors are correlated.
  const variance = mean((first) => mean((second) => metric.covariances[first][second][mp]));
  const error = count > 1 ? Math.sqrt((Math.max(variance, 0) * count) / (count - 1)) : NaN;
  const [low, high] = metric.bounded
    ? wilson(value, error, count, critical)
    : [value - critical * error, value + critical * error];
  const bias = metric.worstYear ? 2 * (mean((at) => metric.resampledMeans[at][mp]) - value) : 0;
  const [least, most] = metric.bounded ? [0, 1] : [-Infinity, Infinity];
  return {
    value,
    low: Math.min(Math.max(low - Math.max(bias, 0), least), value),
    high: Math.max(Math.min(high - Math.min(bias, 0), most), value),
  };
}

function wilson(value, error, count, critical) {
  const events = count * value * (1 - value);
  const prior = Math.exp(-events);
  const spread = (critical ** 2 * ((count * error) ** 2 + prior)) / (events + prior) / count;
  const half = Math.sqrt(Math.abs(spread * value * (1 - value) + spread ** 2 / 4));
  return [-half, half].map((side) => (value + spread / 2 + side) / (1 + spread));
}

/** Whether the MP meets every limit, and whether that changes between its intervals' ends. */
export function verdictOf(mp, choice) {
  const meetsAt = (end, inclusive) =>
    choice.metrics.every((at) => {
      const metric = study.metrics[at];
      return meets(metric, choice.scores[at][mp][end(metric)], inclusive);
    });
  const best = meetsAt((metric) => (metric.higher ? "high" : "low"), true);
  const worst = meetsAt((metric) => (metric.higher ? "low" : "high"), true);
  return { passed: meetsAt(() => "value"), unsure: best !== worst };
}

/** The chosen candidates that have all these metrics, and that no other beats on them. */
export function unbeaten(metrics, choice) {
  const candidates = candidatesOf(choice.mps);
  const value = (at, mp) => choice.scores[at][mp].value;
  const beats = (winner, loser) => {
    const sides = metrics.map((at) => {
      const [first, second] = [value(at, winner), value(at, loser)];
      return first === second ? 0 : sideOf(first, second) * signOf(study.metrics[at]);
    });
    return sides.every((side) => side >= 0) && sides.some((side) => side > 0);
  };
  return candidates.filter(
    (mp) =>
      metrics.every((at) => !Number.isNaN(value(at, mp))) &&
      !candidates.some((other) => beats(other, mp)),
  );
}

/** The weighted mean of nested arrays, one for each scenario, over those that have a value. */
export function meanOf(arrays, shares) {
  if (Array.isArray(arrays[0])) {
    const slice = (at) => arrays.map((each) => each[at]);
    return arrays[0].map((_, at) => meanOf(slice(at), shares));
  }
  const present = weighted(shares).filter((at) => !Number.isNaN(arrays[at]));
  return sum(present.map((at) => shares[at] * arrays[at])) / sum(present.map((at) => shares[at]));
}

const WHOLE_STUDY = String(sharesOf(places(study.scenarios)));

/** Whether pooled quantiles are those of the simulations themselves, and not interpolated. */
export const isExact = (shares) => String(shares) === WHOLE_STUDY || weighted(shares).length === 1;

/** For each year, the 5, 25, 50, 75 and 95% points of the chosen scenarios' pooled futures. */
export function quantilesOf(spread, mp, shares) {
  const key = String(shares);
  if (key === WHOLE_STUDY) return spread.pooled[mp];
  if (spread.latest?.key !== key) spread.latest = { key, byMp: [] };
  spread.latest.byMp[mp] ??= spread.pooled[mp].map((_, year) => {
    const parts = weighted(shares)
      .map((at) => ({
        weight: shares[at] * spread.present[at][mp][year],
        points: spread.percentiles[at][mp][year],
      }))
      .filter((part) => part.weight);
    return QUANTILES.map((level) => mixtureQuantile(parts, spread.levels, level));
  });
  return spread.latest.byMp[mp];
}

/** By bisection: a mixture's quantile lies between the same quantiles of its parts. */
function mixtureQuantile(parts, levels, level) {
  if (!parts.length) return NaN;
  const own = parts.map((part) => part.points[levels.indexOf(level)]);
  const wanted = level * sum(parts.map((part) => part.weight));
  const isReached = (value) => {
    let total = 0;
    for (const part of parts) total += part.weight * shareUpTo(value, part.points, levels);
    return total >= wanted;
  };
  let [low, high] = [Math.min(...own), Math.max(...own)];
  if (isReached(low)) return low;
  for (let step = 0; step < 1100 && high - low > 1e-4 * Math.abs(high); step++) {
    const middle = (low + high) / 2;
    if (isReached(middle)) high = middle;
    else low = middle;
  }
  // Many futures may share one value, such as a TAC that has not changed.
  for (const { points } of parts) {
    const next = points.find((point) => point > low);
    if (next <= high && isReached(next)) high = next;
  }
  return high;
}

function shareUpTo(value, points, levels) {
  let [below, above] = [0, points.length - 1];
  if (value < points[below]) return 0;
  if (value >= points[above]) return 1;
  while (above - below > 1) {
    const middle = (below + above) >> 1;
    if (points[middle] <= value) below = middle;
    else above = middle;
  }
  const along = (value - points[below]) / (points[above] - points[below]);
  return levels[below] + along * (levels[above] - levels[below]);
}

/** The ends of an axis. A benchmark counts only so far as the candidates keep half of it. */
export function rangeOf(mps, valuesOf, also = []) {
  const finite = (benchmark) =>
    mps
      .filter((mp) => study.mps[mp].benchmark === benchmark)
      .flatMap(valuesOf)
      .filter(Number.isFinite);
  const [candidates, benchmarks] = [finite(false), finite(true)];
  const own = [...candidates, ...also.filter(Number.isFinite)];
  const [low, high] = [Math.min(...own), Math.max(...own)];
  const isNear = (value) => Math.abs(value - (low + high) / 2) <= high - low;
  const kept = [
    ...own,
    ...(candidates.length && high > low ? benchmarks.filter(isNear) : benchmarks),
  ];
  return kept.length ? [Math.min(...kept), Math.max(...kept)] : [0, 0];
}

// Charts of the metrics: trade-offs, robustness and box plots.

import {
  Chart,
  fitted,
  html,
  lettering,
  marker,
  ofMp,
  padded,
  path,
  plotPoints,
} from "./drawing.js";
import { meets, quantilesOf, rangeOf, unbeaten, valueIn } from "./scores.js";
import { say, shown, study } from "./study.js";

export const MOST_UNCROWDED = 20;

function titleOf(metric) {
  const direction = metric.higher ? "" : ` ${say("lower_is_better")}`;
  return [html("strong", {}, metric.name), `: ${metric.caption}.${direction}`];
}

/** An axis for the candidates' values and the limit. */
function axisOf(metric, mps, valuesOf, also = [metric.limit]) {
  const range = rangeOf(mps, valuesOf, also);
  const isFlat = range[1] - range[0] <= 1e-9 * Math.abs(range[1]);
  const ends = metric.probability ? [0, 1] : [0];
  const span = padded(isFlat ? rangeOf(mps, valuesOf, [...also, ...ends]) : range);
  const failing = metric.higher ? [span[0], metric.limit] : [metric.limit, span[1]];
  return { span, probability: metric.probability, failing: metric.limit !== null && failing };
}

const isBeyond = (value, { span }) => value < span[0] || value > span[1];

export function tradeoffChart(pair, choice, width) {
  const metrics = pair.map((at) => study.metrics[at]);
  const scores = (mp) => pair.map((at) => choice.scores[at][mp]);
  const values = (mp) => scores(mp).map((each) => each.value);
  const drawn = choice.mps.filter((mp) => values(mp).every(Number.isFinite));
  const [x, y] = metrics.map((metric, side) =>
    axisOf(metric, drawn, (mp) => ["value", "low", "high"].map((key) => scores(mp)[side][key])),
  );
  const isCrowded = drawn.length > MOST_UNCROWDED;
  const height = isCrowded ? 480 + 3 * drawn.length : Math.max(Math.min(width * 0.62, 440), 280);
  const chart = new Chart({ width, height, x, y });
  const front = unbeaten(pair, choice)
    .map(values)
    .sort((a, b) => a[0] - b[0]);
  chart.addInside(
    x.failing && path("failing", chart.box(x.failing, y.span)),
    y.failing && path("failing", chart.box(x.span, y.failing)),
    path("front", chart.line(front)),
  );
  const passes = (mp) => metrics.every((metric, side) => meets(metric, values(mp)[side]));
  plotPoints(chart, drawn, scores, metrics, passes);
  chart.node.classList.add("tradeoff");
  return chart.figure(["↑ ", ...titleOf(metrics[1])], [...titleOf(metrics[0]), " →"]);
}

/** A row for each scenario, the robustness set last, with every MP's value in it. */
export function robustnessChart(metric, choice, width) {
  const isTest = (at) => study.scenarios[at].robustness;
  const rows = [...choice.scenarios].sort((first, second) => isTest(first) - isTest(second));
  const x = axisOf(metric, choice.mps, (mp) => rows.map((at) => valueIn(metric, at, mp)));
  const names = rows.map((at) => study.scenarios[at].name);
  // Names that would be cut in the margin go above their rows.
  const isNarrow = names.some((name) => fitted(name, 0.4 * width) !== name);
  const y = { rows: isNarrow ? names.map(() => "") : names };
  const chart = new Chart({ width, height: (isNarrow ? 52 : 32) * rows.length, x, y });
  if (x.failing) {
    const limit = chart.segment([metric.limit, -1], [metric.limit, rows.length]);
    chart.addInside(path("failing", chart.box(x.failing, [-1, rows.length])), path("limit", limit));
  }
  const firstTest = rows.findIndex(isTest);
  if (firstTest > 0) {
    const top = chart.y(firstTest - 0.5);
    const words = lettering("tick label", chart.width - 2, top + 7, say("set_robustness"), "end");
    chart.add(path("target", `M0,${top}H${chart.width}`), words);
  }
  if (isNarrow) {
    const above = (name, row) =>
      lettering("label", 4, chart.y(row - 0.36), fitted(name, chart.width));
    chart.add(names.map(above));
  }
  choice.mps.forEach((mp, place) => {
    // Each MP has its own height within a row, so that equal values do not hide each other.
    const offset = (isNarrow ? 0.2 : 0.55) * ((place + 0.5) / choice.mps.length - 0.5);
    const markers = rows.map((at, row) => {
      const value = valueIn(metric, at, mp);
      return (
        !Number.isNaN(value) && marker(mp, chart.point(value, row + offset), !meets(metric, value))
      );
    });
    chart.add(ofMp(mp, markers));
  });
  return chart.figure(x.failing ? say("grey_misses") : "", titleOf(metric));
}

export function boxChart(metric, choice, width) {
  const spread = (mp) => quantilesOf(metric.spread, mp, choice.shares)[0];
  const x = axisOf(metric, choice.mps, spread, metric.probability ? [0, 1] : []);
  const y = { rows: choice.mps.map((mp) => study.mps[mp].label) };
  const chart = new Chart({ width, height: 20 * choice.mps.length + 4, x, y });
  choice.mps.forEach((mp, row) => {
    const [low, first, median, third, high] = spread(mp);
    if (Number.isNaN(median)) return;
    const whisker = path("whisker", chart.segment([low, row], [high, row]));
    const box = path("area", chart.box([first, third], [row - 0.3, row + 0.3]));
    chart.addInside(ofMp(mp, whisker, box));
    const at = chart.point(median, row);
    const [shift, anchor] = at[0] ? [-8, "end"] : [8, "start"];
    const number =
      isBeyond(median, x) && lettering("label", at[0] + shift, at[1], shown(median), anchor);
    chart.add(
      ofMp(mp, path("marker hollow", `M${at}m-3.5,0a3.5,3.5 0 1,0 7,0a3.5,3.5 0 1,0 -7,0`), number),
    );
  });
  return chart.figure(titleOf(metric));
}

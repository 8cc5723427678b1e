// Charts of the stock and the fleets through time.

import {
  Chart,
  clamped,
  dashOf,
  fitted,
  inkOf,
  lettering,
  ofMp,
  path,
  plotPoints,
  spreadOut,
  svg,
  widthOf,
} from "./drawing.js";
import { meanOf, quantilesOf, rangeOf, weighted } from "./scores.js";
import { candidatesOf, say, study, sum } from "./study.js";

const MEDIAN = 2;
const PAST_COLOUR = "#69727d";
const SMALL_HEIGHT = 104;
const PERCENT = { span: [0, 100] };

/** The years of a series, its quantiles, and the scales that all its charts share. */
export function viewOf(series, choice) {
  const dated = (years, rows) =>
    rows
      .map((row, at) => ({ year: years[at], row }))
      .filter(({ row }) => !Number.isNaN(row[MEDIAN]));
  const whole = series.past
    ? dated(study.pastYears, quantilesOf(series.past, 0, choice.shares))
    : [];
  // A long history would leave no room for the projection.
  const shownYears = Math.min(
    Math.max(Math.round(study.years.length / 2), 10),
    study.pastYears.length,
  );
  const past = whole.filter(({ year }) => year >= study.years[0] - shownYears);
  const futures = [];
  for (const mp of choice.mps) {
    futures[mp] = dated(study.years, quantilesOf(series.future, mp, choice.shares));
  }
  const lines = series.lines.flatMap((line) => {
    const levels = new Set(weighted(choice.shares).map((at) => line.levels[at]));
    return [...levels].filter(Number.isFinite).map((level) => ({ ...line, level }));
  });
  const [first, last] = [study.years[0] - shownYears, study.years.at(-1)];
  const x = { span: first < last ? [first, last] : [first - 1, last + 1], whole: true };
  return { series, past, futures, lines, x, y: { span: [0, topOf(past, futures, lines, choice)] } };
}

/** High enough for the candidates' medians and usual bands, but not for a collapsing stock's F. */
function topOf(past, futures, lines, choice) {
  const peak = (years, at) =>
    Math.max(0, ...years.map(({ row }) => row[at]).filter((each) => each < 1e300));
  const candidates = candidatesOf(choice.mps).filter((mp) => futures[mp].length);
  const own = (candidates.length ? candidates : choice.mps).map((mp) => futures[mp]);
  const bands = own.map((years) => peak(years, 4)).sort((a, b) => a - b);
  const medians = Math.max(...[past, ...own].map((years) => peak(years, MEDIAN)));
  const usual = Math.min(
    Math.max(bands[bands.length >> 1], peak(past, 4)),
    2 * medians || Infinity,
  );
  const least = 1.2 * Math.max(0, ...lines.map(({ level }) => level));
  return 1.06 * Math.max(medians, usual, least) || 1;
}

function band(chart, years, low, high) {
  const edge = (at) => years.map(({ year, row }) => [year, row[at]]);
  return path("band", chart.line([...edge(low), ...edge(high).reverse()]));
}

function medianLine(chart, years, dash = "none") {
  const points = years.map(({ year, row }) => [year, row[MEDIAN]]);
  return path("median", chart.line(points), { "stroke-dasharray": dash });
}

/** A projection that starts from the last year of the history, if that is the year before. */
function joined({ past, futures }, mp) {
  return past.length && past.at(-1).year + 1 === futures[mp][0]?.year
    ? [past.at(-1), ...futures[mp]]
    : futures[mp];
}

function seriesChart(view, size) {
  const chart = new Chart({ ...size, x: view.x, y: view.y });
  const past = [band(chart, view.past, 0, 4), medianLine(chart, view.past)];
  chart.addInside(svg("g", { color: PAST_COLOUR, style: "--band: 0.2" }, past));
  for (const { kind, level } of view.lines) {
    chart.add(path(kind, `M0,${chart.y(level)}H${chart.width}`));
  }
  return chart;
}

/** Every chosen MP's median and 90% band. Beside the chart stand its last range and its name. */
export function overlayChart(view, choice, width) {
  const drawn = choice.mps.filter((mp) => view.futures[mp].length);
  const height = clamped(width * 0.46, 200, 300);
  const named = 13 * drawn.length > height ? [] : drawn;
  const labels = named.map((mp) => fitted(study.mps[mp].label, width * 0.18));
  const step = clamped((0.09 * width) / named.length, 3, 6);
  const right = 14 + step * named.length + Math.max(0, ...labels.map(widthOf));
  const chart = seriesChart(view, { width, height, right });
  chart.node.style.setProperty("--band", clamped(0.35 / drawn.length, 0.01, 0.18));
  chart.addInside(
    candidatesOf(drawn).map((mp) => ofMp(mp, band(chart, joined(view, mp), 0, 4))),
    drawn.map((mp) => ofMp(mp, medianLine(chart, joined(view, mp), dashOf(mp)))),
  );
  const ends = named.map((mp) =>
    view.futures[mp].at(-1).row.map((each) => chart.point(0, each)[1]),
  );
  const heights = spreadOut(
    ends.map((end) => end[MEDIAN]),
    height,
  );
  named.forEach((mp, at) => {
    const [across, [low, , median, , high]] = [chart.width + 6 + step * at, ends[at]];
    const range = path("whisker", `M${across},${low}V${high}M${across - 2.5},${median}h5`);
    const left = chart.width + 10 + step * named.length;
    chart.add(ofMp(mp, range, lettering("", left, heights[at], labels[at], "start", inkOf(mp))));
  });
  const levels = spreadOut(
    view.lines.map(({ level }) => chart.y(level) - 7),
    height,
    11,
  );
  chart.add(
    view.lines.map(({ kind, label }, at) => lettering(`label ${kind}`, 4, levels[at], label)),
  );
  return chart.figure(view.series.label, say("year"));
}

/** One MP's bands, and single futures that are different simulations in different scenarios. */
export function fanChart(view, mp, choice, width) {
  const chart = seriesChart(view, { width, height: SMALL_HEIGHT });
  const years = joined(view, mp);
  const scenarios = weighted(choice.shares);
  const runs = view.series.runs[0][mp].map((_, run, all) => {
    const values =
      view.series.runs[scenarios[Math.floor((run * scenarios.length) / all.length)]][mp][run];
    return path("run", chart.line(values.map((value, at) => [study.years[at], value])));
  });
  const shapes = [
    band(chart, years, 0, 4),
    band(chart, years, 1, 3),
    runs,
    medianLine(chart, years),
  ];
  chart.addInside(svg("g", { color: study.mps[mp].colour }, shapes));
  return chart.figure(view.series.label);
}

/** The stock in the last year: each MP's median, and its 90% range on both axes. */
export function kobeChart(kobe, choice, width) {
  const state = (mp) =>
    [kobe.biomass, kobe.fishing].map((spread) => {
      const [low, , value, , high] = quantilesOf(spread, mp, choice.shares)[0];
      return { low, value, high };
    });
  const drawn = choice.mps.filter((mp) => state(mp).every(({ value }) => !Number.isNaN(value)));
  const [x, y] = [0, 1].map((side) => {
    const reach = (key) => rangeOf(drawn, (mp) => [state(mp)[side][key]], [0, 1])[1];
    return {
      span: [0, clamped(Math.max(1.3 * reach("value"), Math.min(1.05 * reach("high"), 3)), 2, 6)],
    };
  });
  const chart = new Chart({ width, height: clamped(width * 0.56, 240, 340), x, y });
  const corners = [
    [x.span[1], 0],
    [0, 0],
    [x.span[1], y.span[1]],
    [0, y.span[1]],
  ];
  study.states.forEach(({ colour }, at) => {
    const [across, up] = corners[at];
    chart.addInside(
      path("area", chart.box([1, across], [1, up]), { color: colour, opacity: 0.22 }),
    );
  });
  plotPoints(chart, drawn, state);
  return chart.figure(
    `${say("kobe_end")}. ↑ ${say("series_f_fmsy")}`,
    `${say("series_sb_sbmsy")} →`,
  );
}

/** One MP's rows of an array by scenario and MP, averaged over the chosen scenarios. */
export const pooledRows = (arrays, mp, choice) =>
  meanOf(
    arrays.map((each) => each[mp]),
    choice.shares,
  );

/** Layers stacked year by year, from `rows` by year and layer. */
function stackChart(rows, layers, y, scale, width) {
  const x = { span: [study.years[0] - 0.5, study.years.at(-1) + 0.5], whole: true };
  const chart = new Chart({ width, height: SMALL_HEIGHT, x, y });
  // Each layer is filled down to the axis, and the lower ones are drawn over it.
  for (let layer = layers.length - 1; layer >= 0; layer--) {
    const steps = rows.flatMap((row, at) => {
      const top = scale * sum(row.slice(0, layer + 1)) || 0;
      return [-0.5, 0.5].map((side) => [study.years[at] + side, top]);
    });
    const outline = chart.line([[x.span[0], 0], ...steps, [x.span[1], 0]]);
    chart.addInside(path("area", outline, { color: layers[layer].colour }));
  }
  return chart;
}

export function statesChart(kobe, mp, choice, width) {
  const rows = pooledRows(kobe.yearly, mp, choice);
  return stackChart(rows, study.states, PERCENT, 100, width).figure(say("kobe_time"));
}

/** For each chosen MP, a function that draws its fleets' mean catches on the scale of all. */
export function fleetCharts({ catches, layers }, choice) {
  const rowsOf = (mp) => pooledRows(catches, mp, choice);
  const [, top] = rangeOf(choice.mps, (mp) => rowsOf(mp).map(sum), [0]);
  const y = { span: [0, 1.05 * top || 1] };
  return choice.mps.map(
    (mp) => (width) => stackChart(rowsOf(mp), layers, y, 1, width).figure(study.mps[mp].label),
  );
}

/** For each fleet, a function that draws what stopped it, with a bar for each chosen MP. */
export function stoppingCharts({ stops, fleets }, choice) {
  const shares = choice.mps.map((mp) => pooledRows(stops.shares, mp, choice));
  const y = { rows: choice.mps.map((mp) => study.mps[mp].label) };
  return fleets.layers.map(({ label }, fleet) => (width) => {
    const chart = new Chart({ width, height: 20 * shares.length + 4, x: PERCENT, y });
    shares.forEach((own, row) => {
      const upTo = (count) => 100 * sum(own[fleet].slice(0, count));
      const bar = (at) => chart.box([upTo(at), upTo(at + 1)], [row - 0.35, row + 0.35]);
      chart.addInside(
        stops.layers.map(({ colour }, at) => path("area", bar(at), { color: colour })),
      );
    });
    return chart.figure(label);
  });
}

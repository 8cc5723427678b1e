// Elements, axes, markers and labels. Text only ever enters the page as a text node.

import { localised, places, shown, study } from "./study.js";

const SVG = "http://www.w3.org/2000/svg";
// Shapes and dashes tell MPs apart where colours cannot.
const SHAPES = [
  "m-4.5,0a4.5,4.5 0 1,0 9,0a4.5,4.5 0 1,0 -9,0",
  "m-4,-4h8v8h-8z",
  "m0,-5.5l5,5.5l-5,5.5l-5,-5.5z",
  "m-5,-4h10l-5,9z",
];
const TRIANGLE = "m0,-5.5l5.5,9.5h-11z";
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "12px Helvetica, Arial, sans-serif";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(3).filter(Boolean));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG, tag), attributes, children);
export const path = (kind, d, attributes = {}) => svg("path", { class: kind, d, ...attributes });
export const every = (selector, root = document) => [...root.querySelectorAll(selector)];
export const clamped = (value, low, high) => Math.min(Math.max(value, low), high);
export const widthOf = (text) => ruler.measureText(text).width;
export const inkOf = (mp) => ({ style: `fill:${study.mps[mp].ink}` });
export const dashOf = (mp) => (study.mps[mp].benchmark ? "2 3" : mp % 20 < 10 ? "none" : "8 3");

/** The text, with its middle cut out if it is wider than this. */
export function fitted(text, width) {
  let short = text;
  for (let kept = Math.min(text.length - 1, 120); kept > 1 && widthOf(short) > width; kept--) {
    short = `${text.slice(0, Math.ceil(kept / 2))}…${text.slice(-Math.floor(kept / 2))}`;
  }
  return short;
}

export function ofMp(mp, ...children) {
  const { colour, name } = study.mps[mp];
  return svg("g", { color: colour, "data-of": mp }, svg("title", {}, name), ...children);
}

export function marker(mp, [x, y], hollow = false) {
  const shape = study.mps[mp].benchmark ? TRIANGLE : SHAPES[mp % SHAPES.length];
  return path(hollow ? "marker hollow" : "marker", `M${x},${y}${shape}`);
}

export function lettering(kind, x, y, words, anchor = "start", attributes = {}) {
  const place = { x, y, dy: "0.35em", "text-anchor": anchor };
  return svg("text", { class: kind, ...place, ...attributes }, words);
}

export function padded([low, high], share = 0.06) {
  const margin = share * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function ticksOf([low, high], most, { whole, probability }) {
  const rough = (high - low) / clamped(most, 2, 8);
  const power = 10 ** Math.floor(Math.log10(rough));
  const round = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const step = Math.max(round, whole ? 1 : 0);
  const [first, last] = probability ? [Math.max(low, 0), Math.min(high, 1)] : [low, high];
  const [size, suffix] = [
    [1e9, "G"],
    [1e6, "M"],
    [1e3, "k"],
    [1, ""],
  ].find(([each]) => each === 1 || (!whole && step >= each));
  const start = Math.ceil(first / step - 1e-9);
  return Array.from({ length: Math.floor(last / step + 1e-9) - start + 1 }, (_, at) => {
    const value = (start + at) * step;
    const number = localised(String(Number((value / size).toPrecision(10))));
    return [value, value ? number + suffix : "0"];
  });
}

/** A plotting area with its axes. `x` and `y` have a `span`; `y` may have named `rows` instead. */
export class Chart {
  constructor({ width, height, x, y, right = 14 }) {
    const names = y.rows?.map((name) => fitted(name, width * 0.4));
    const spanY = names ? [names.length - 0.5, -0.5] : y.span;
    this.height = height;
    const yTicks = names ? [...names.entries()] : ticksOf(spanY, height / 24, y);
    const left = Math.max(...yTicks.map(([, words]) => widthOf(words)), 22) + 9;
    this.width = width - left - right;
    this.x = (value) => ((value - x.span[0]) / (x.span[1] - x.span[0])) * this.width;
    this.y = (value) => ((spanY[1] - value) / (spanY[1] - spanY[0])) * height;
    this.node = svg("svg", { viewBox: `${-left} -8 ${width} ${height + 28}`, role: "img" });
    for (const [value, words] of ticksOf(x.span, this.width / 42, x)) {
      const at = this.x(value);
      this.add(
        path("grid", `M${at},0V${height}`),
        lettering("tick", at, height + 11, words, "middle"),
      );
    }
    for (const [value, words] of yTicks) {
      const at = this.y(value);
      this.add(
        path("grid", `M0,${at}H${this.width}`),
        lettering(names ? "" : "tick", -6, at, words, "end"),
      );
    }
    this.clipped = svg("svg", { width: this.width, height });
    this.add(this.clipped, path("axis", `M0,0V${height}H${this.width}`));
  }

  add(...nodes) {
    filled(this.node, {}, nodes);
  }

  /** Adds what must not be drawn beyond the axes. */
  addInside(...nodes) {
    filled(this.clipped, {}, nodes);
  }

  /** Where a point is drawn: at the edge, if it lies beyond the axes. */
  point(x, y) {
    return [clamped(this.x(x), 0, this.width), clamped(this.y(y), 0, this.height)];
  }

  line(points) {
    const pixel = (value) => clamped(value, -1e4, 1e4).toFixed(1);
    const drawn = points.filter(([x, y]) => !Number.isNaN(x + y));
    return drawn
      .map(([x, y], at) => `${at ? "L" : "M"}${pixel(this.x(x))},${pixel(this.y(y))}`)
      .join("");
  }

  /** The line from one point to another. */
  segment(from, to) {
    return this.line([from, to]);
  }

  box([left, right], [low, high]) {
    return this.line([
      [left, low],
      [right, low],
      [right, high],
      [left, high],
    ]);
  }

  /** The chart under its title, and above that of its x axis. */
  figure(title, across = "") {
    const words = [title, across].flat().map((each) => each.textContent ?? each);
    this.node.setAttribute("aria-label", words.join(" "));
    const below = across && html("div", { class: "axis-title" }, across);
    return html("figure", {}, html("figcaption", {}, title), this.node, below);
  }
}

/** Fills a grid with charts, each made by a function of the width that it will have. */
export function fill(container, drawings, width = columnWidth(container, drawings.length)) {
  container.replaceChildren(...drawings.map((draw) => draw(width)));
}

export function columnWidth(container, count) {
  const probes = Array.from({ length: Math.max(count, 1) }, () => html("div"));
  container.append(...probes);
  const width = probes[0].clientWidth;
  for (const probe of probes) probe.remove();
  // On paper the type is small, so a chart is drawn large and shrunk.
  return Math.max(width, 150) * (matchMedia("print").matches ? 1.35 : 1);
}

/**
 * Each MP as a labelled marker with its two intervals; beyond the axes, at their edge with its
 * values. `scoresOf(mp)` gives the value, low and high on each axis.
 */
export function plotPoints(chart, mps, scoresOf, metrics = [], passes = () => true) {
  const points = mps.map((mp) => {
    const [x, y] = scoresOf(mp);
    const at = chart.point(x.value, y.value);
    const isOutside = at[0] !== chart.x(x.value) || at[1] !== chart.y(y.value);
    const across = chart.segment([x.low, y.value], [x.high, y.value]);
    const up = chart.segment([x.value, y.low], [x.value, y.high]);
    if (!isOutside) chart.addInside(ofMp(mp, path("bar", across + up)));
    chart.add(ofMp(mp, marker(mp, at, !passes(mp))));
    const numbers = ` (${shown(x.value, metrics[0])}; ${shown(y.value, metrics[1])})`;
    return { mp, at, words: study.mps[mp].label + (isOutside ? numbers : "") };
  });
  labelPoints(chart, points);
}

/** Labels points so that none covers another label or point; a far one gets a line. */
function labelPoints(chart, points) {
  const taken = points.map(({ at }) => [...at, 6, 6]);
  const isFree = ([x, y], half) =>
    x >= half &&
    x <= chart.width - half &&
    y >= 4 &&
    y <= chart.height - 8 &&
    taken.every(
      (box) => Math.abs(x - box[0]) >= half + box[2] || Math.abs(y - box[1]) >= 7.5 + box[3],
    );
  for (const { mp, at, words } of points) {
    const text = fitted(words, chart.width * 0.7);
    const half = widthOf(text) / 2 + 2;
    const found = nearestPlace(at, half, chart, isFree);
    if (!found) continue;
    const [x, y] = found.centre;
    taken.push([x, y, half, 7.5]);
    const end = [clamped(at[0], x - half, x + half), clamped(at[1], y - 7, y + 7)];
    const leader = found.gap > 10 && path("leader", `M${at}L${end}`);
    chart.add(ofMp(mp, leader, lettering("label", x, y, text, "middle", inkOf(mp))));
  }
}

function nearestPlace([x, y], half, chart, isFree) {
  const turns = [0, 8, 12, 4, 14, 10, 2, 6, 15, 9, 1, 7, 13, 11, 3, 5];
  for (let gap = 7; gap < chart.width + chart.height; gap += 7) {
    for (const turn of turns) {
      const [across, down] = [Math.cos((turn * Math.PI) / 8), Math.sin((turn * Math.PI) / 8)];
      const toEdge = Math.max(Math.abs(across), Math.abs(down));
      const centre = [x + (across / toEdge) * (half + gap), y + (down / toEdge) * (7.5 + gap)];
      if (isFree(centre, half)) return { gap, centre };
    }
  }
  return null;
}

/** Heights for labels in a column, in their order, as near as can be to those wanted. */
export function spreadOut(wanted, height, gap = 13) {
  const order = places(wanted).sort((first, second) => wanted[first] - wanted[second]);
  const found = [...wanted];
  let edge = -gap;
  for (const at of order) found[at] = edge = Math.max(wanted[at], edge + gap);
  edge = height - 3 + gap;
  for (const at of order.reverse()) found[at] = edge = Math.min(found[at], edge - gap);
  return found;
}

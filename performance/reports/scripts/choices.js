// Reads the reader's choice from the controls, and makes the whole page follow it.

import { boxChart, MOST_UNCROWDED, robustnessChart, tradeoffChart } from "./comparisons.js";
import { columnWidth, dashOf, every, fill, html, marker, path, svg } from "./drawing.js";
import {
  fanChart,
  fleetCharts,
  kobeChart,
  overlayChart,
  statesChart,
  stoppingCharts,
  viewOf,
} from "./futures.js";
import { isExact, meets, scoreOf, sharesOf, verdictOf, weighted } from "./scores.js";
import { places, say, study } from "./study.js";
import { csvOf, DOWNLOADS, sortBy, writeFindings, writeOutlook, writeTables } from "./tables.js";

const byId = (id) => document.getElementById(id);
const ticked = (name) => every(`[name=${name}]`).flatMap((box, at) => (box.checked ? [at] : []));
let picked = null;
let deferred = null;

function currentChoice() {
  const scenarios = study.scenarios.length > 1 ? ticked("scenario") : [0];
  const stock = byId("stock")?.value ?? "";
  const choice = {
    scenarios,
    stock,
    shares: sharesOf(scenarios),
    how: byId("judge")?.value ?? "weighted",
    stocks: places(study.stocks).filter((at) => !stock || study.stocks[at].name === stock),
    metrics: places(study.metrics).filter(
      (at) => !stock || ["", stock].includes(study.metrics[at].stock),
    ),
  };
  choice.scores = study.metrics.map((metric) =>
    places(study.mps).map((mp) => scoreOf(metric, mp, choice)),
  );
  choice.verdicts = places(study.mps).map((mp) => verdictOf(mp, choice));
  const sought = byId("search")
    .value.toLowerCase()
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean);
  choice.mps = ticked("mp").filter(
    (mp) =>
      (!byId("only-passing")?.checked || choice.verdicts[mp].passed) &&
      (!sought.length || sought.some((part) => study.mps[mp].name.toLowerCase().includes(part))),
  );
  return choice;
}

/** Hides what was not chosen, and says what was, since paper has no controls. */
function filter(choice) {
  for (const kind of ["mp", "scenario", "metric", "stock"]) {
    for (const element of every(`[data-${kind}]`)) {
      element.hidden = !choice[`${kind}s`].includes(Number(element.dataset[kind]));
    }
  }
  for (const kind of ["mps", "scenarios"]) {
    const counts = { count: choice[kind].length, total: study[kind].length };
    document.querySelector(`#choose-${kind} output`)?.replaceChildren(say("some_of", counts));
  }
  const counts = { count: weighted(choice.shares).length, total: choice.scenarios.length };
  const names = choice.scenarios.map((at) => `“${study.scenarios[at].name}”`).join(", ");
  const sentences = [
    counts.total > 1 && say(`basis_${choice.how}`, counts),
    counts.total < study.scenarios.length && say("only_scenarios", { names }),
    choice.stock && say("only_stock", { stock: choice.stock }),
  ];
  byId("basis").textContent = sentences.filter(Boolean).join(" ");
  byId("approximate")?.toggleAttribute("hidden", isExact(choice.shares));
}

/** The metric of a menu. If its stock is no longer chosen, the menu takes its default. */
function metricIn(menu, choice, preferred) {
  const isKept = menu.dataset.set && choice.metrics.includes(Number(menu.value));
  if (!isKept) menu.value = preferred;
  return menu.value === "" ? null : Number(menu.value);
}

function drawComparisons(choice) {
  if (byId("robustness")) {
    const misses = (at) =>
      study.metrics[at].values.flat().filter((value) => !meets(study.metrics[at], value)).length;
    const mostMissed = [...choice.metrics].sort(
      (first, second) => misses(second) - misses(first),
    )[0];
    const metric = study.metrics[metricIn(byId("robustness-metric"), choice, mostMissed)];
    fill(byId("robustness"), [(width) => robustnessChart(metric, choice, width)]);
  }
  if (byId("up")) {
    const ofYield = choice.metrics.find((at) => study.metrics[at].ofYield);
    const up = metricIn(byId("up"), choice, ofYield ?? choice.metrics.at(-1));
    const across = metricIn(byId("across"), choice, "");
    const others = across === null ? choice.metrics.filter((at) => at !== up) : [across];
    byId("tradeoff-charts").classList.toggle("crowded", choice.mps.length > MOST_UNCROWDED);
    fill(
      byId("tradeoff-charts"),
      others.map((at) => (width) => tradeoffChart([at, up], choice, width)),
    );
  }
  fill(
    byId("boxes"),
    choice.metrics.map((at) => (width) => boxChart(study.metrics[at], choice, width)),
  );
}

/** Draws a stock's shared charts, and gives a function for the small ones of an MP. */
function drawStock(at, choice) {
  const [stock, section] = [study.stocks[at], every(".stock")[at]];
  const views = stock.series.map((series) => viewOf(series, choice));
  fill(
    section.querySelector(".overlays"),
    views.map((view) => (width) => overlayChart(view, choice, width)),
  );
  writeOutlook(section, stock, views, choice);
  if (stock.kobe)
    fill(section.querySelector(".kobe"), [(width) => kobeChart(stock.kobe, choice, width)]);
  if (stock.fleets) fill(section.querySelector(".catches"), fleetCharts(stock.fleets, choice));
  if (stock.stops) fill(section.querySelector(".stops"), stoppingCharts(stock, choice));
  return (mp) =>
    [
      stock.name && (() => html("h4", {}, stock.name)),
      ...views
        .filter((view) => view.series.name !== "tac")
        .map((view) => (width) => fanChart(view, mp, choice, width)),
      stock.kobe && ((width) => statesChart(stock.kobe, mp, choice, width)),
    ].filter(Boolean);
}

/** The small charts of each MP are most of the drawing, so a click is answered without them. */
function drawFutures(choice, isClick) {
  const smalls = choice.stocks.map((at) => drawStock(at, choice));
  const drawEach = () => {
    const grids = every("article .smalls");
    const width = columnWidth(grids[choice.mps[0]], 1);
    for (const mp of choice.mps) {
      const drawings = smalls.flatMap((drawingsOf) => drawingsOf(mp));
      fill(grids[mp], drawings, width);
    }
  };
  if (isClick) deferred = setTimeout(drawEach, 50);
  else drawEach();
}

function drawLegends(choice) {
  const entry = (mp) => {
    const line = path("median", "M0,7H30", { "stroke-dasharray": dashOf(mp) });
    const swatch = svg(
      "svg",
      { width: 30, height: 14, color: study.mps[mp].colour, "aria-hidden": true },
      line,
      marker(mp, [15, 7]),
    );
    return html("button", { type: "button", value: mp }, swatch, study.mps[mp].label);
  };
  for (const legend of every("[data-legend]")) legend.replaceChildren(...choice.mps.map(entry));
}

/** Picks one MP out in every chart, or with null none. */
function pick(mp) {
  picked = mp;
  for (const shape of every("[data-of]")) {
    shape.classList.toggle("picked", Number(shape.dataset.of) === mp);
    shape.classList.toggle("faint", mp !== null && Number(shape.dataset.of) !== mp);
  }
  for (const button of every(".legend button")) {
    button.setAttribute("aria-pressed", Number(button.value) === mp);
  }
}

function update({ isClick = false } = {}) {
  clearTimeout(deferred);
  const choice = currentChoice();
  const isEmpty = !choice.mps.length || !choice.scenarios.length;
  filter(choice);
  byId("nothing").hidden = !isEmpty;
  byId("explored").hidden = isEmpty;
  if (isEmpty) return;
  writeFindings(choice);
  writeTables(choice);
  drawLegends(choice);
  drawComparisons(choice);
  drawFutures(choice, isClick);
  pick(choice.mps.includes(picked) ? picked : null);
}

/** The menus of the set and the factors tick the scenarios that match them all. */
function tickByLevels() {
  const menus = every("[data-levels]").filter((menu) => menu.value);
  every("[name=scenario]").forEach((box, at) => {
    box.checked = menus.every((menu) => JSON.parse(menu.dataset.levels)[at] === menu.value);
  });
}

function clearLevels() {
  for (const menu of every("[data-levels]")) menu.value = "";
}

function onInput({ target }) {
  if (target.dataset.levels) tickByLevels();
  if (target.name === "scenario") clearLevels();
  target.dataset.set = target.value;
  update({ isClick: true });
}

/** A menu would cover what the pointer or the keyboard has moved on to. */
function closeOtherMenus({ target }) {
  for (const menu of every("#choices details")) menu.open &&= menu.contains(target);
}

function onClick({ target }) {
  closeOtherMenus({ target });
  const [button, link] = [target.closest("button"), target.closest("a[download$='.csv']")];
  if (link) {
    const text = csvOf(DOWNLOADS[link.download](currentChoice()));
    URL.revokeObjectURL(link.href);
    link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  } else if (button?.dataset.tick) {
    const menu = button.closest("details");
    for (const box of every(".ticks input", menu)) box.checked = button.dataset.tick === "all";
    if (menu.id === "choose-scenarios") clearLevels();
    update({ isClick: true });
  } else if (button?.closest(".legend")) {
    pick(Number(button.value) === picked ? null : Number(button.value));
  } else if (target.closest(".scores thead th")) {
    sortBy(target.closest("th"));
  }
}

function onKey({ key }) {
  const menu = document.querySelector("#choices details[open]");
  if (key !== "Escape" || !menu) return;
  menu.open = false;
  menu.querySelector("summary").focus();
}

document.addEventListener("input", onInput);
document.addEventListener("click", onClick);
document.addEventListener("keydown", onKey);
document.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("focusin", closeOtherMenus);
for (const details of every(".scenario")) {
  details.addEventListener("toggle", () => writeTables(currentChoice()));
}
matchMedia("print").addEventListener("change", update);
addEventListener("beforeprint", () => {
  for (const details of every("header details, #repeat details")) details.open = true;
});
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (drawnWidth !== innerWidth) update();
  drawnWidth = innerWidth;
});
document.body.classList.add("ready");
update();

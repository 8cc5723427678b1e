// The findings and tables for a choice, their sorting, and their text as CSV.

import { clamped, every, html } from "./drawing.js";
import { pooledRows } from "./futures.js";
import { meets, quantilesOf, rangeOf, scoreOf, unbeaten, valueIn, worstOf } from "./scores.js";
import { candidatesOf, places, say, shown, study } from "./study.js";

const BEST_SHADE = [0x74, 0xb3, 0xde];
const SHARE = { probability: true };

const nameOf = (mp) => every("#choose-mps .name")[mp].cloneNode(true);
const small = (words) => (words ? html("small", {}, words) : "");

/** Refills a list, and hides the sentence that leads to it if it is empty. */
function relist(id, items, hasLead = false) {
  const list = document.getElementById(id);
  list?.replaceChildren(...items.map((item) => html("li", {}, item)));
  if (list && hasLead) list.previousElementSibling.hidden = !items.length;
}

function weaknessesOf(mp, choice) {
  return choice.metrics.flatMap((at) => {
    const metric = study.metrics[at];
    const count = choice.scenarios.filter(
      (each) => !meets(metric, valueIn(metric, each, mp)),
    ).length;
    if (!count) return [];
    const worst = worstOf(metric, mp, choice.scenarios);
    const words = say("fragile_measure", {
      metric: metric.name,
      count,
      total: choice.scenarios.length,
      value: shown(worst.value, metric),
      scenario: study.scenarios[worst.scenario ?? choice.scenarios[0]].name,
    });
    return [[nameOf(mp), ` ${words}`]];
  });
}

export function writeFindings(choice) {
  const candidates = candidatesOf(choice.mps);
  const passing = candidates.filter((mp) => choice.verdicts[mp].passed);
  const count = say("passing", { count: passing.length, total: candidates.length });
  document.getElementById("passing-count")?.replaceChildren(count);
  relist("passing", passing.map(nameOf));
  relist(
    "fragile",
    passing.flatMap((mp) => weaknessesOf(mp, choice)),
    true,
  );
  relist("close-calls", candidates.filter((mp) => choice.verdicts[mp].unsure).map(nameOf), true);
  relist("unbeaten", unbeaten(choice.metrics, choice).map(nameOf));
  const lacking = choice.mps.flatMap((mp) => {
    const missing = choice.metrics.filter((at) => Number.isNaN(choice.scores[at][mp].value));
    const metrics = missing.map((at) => study.metrics[at].name).join(", ");
    return missing.length ? [[nameOf(mp), ` ${say("lacks", { metrics })}`]] : [];
  });
  relist("lacking", lacking);
}

function shadeOf(metric, value, [low, high]) {
  const share = clamped((value - low) / (high - low || 1), 0, 1);
  const goodness = (metric.higher ? share : 1 - share) || 0;
  return `rgb(${BEST_SHADE.map((channel) => Math.round(255 + goodness * (channel - 255)))})`;
}

/** `scoreIn(metric, mp)` gives a value, and an interval or scenario to write beneath it. */
function writeScores(table, choice, scoreIn, verdicts = []) {
  const scores = study.metrics.map((metric) => study.mps.map((_, mp) => scoreIn(metric, mp)));
  const ranges = study.metrics.map((metric, at) =>
    metric.probability ? [0, 1] : rangeOf(choice.mps, (mp) => [scores[at][mp].value], [0]),
  );
  for (const row of table.tBodies[0].rows) {
    const mp = Number(row.dataset.mp);
    every("td", row).forEach((cell, at) => {
      const metric = study.metrics[at];
      const { value, low, high, scenario } = scores[at][mp];
      const ends = { low: shown(low ?? NaN, metric), high: shown(high ?? NaN, metric) };
      const interval =
        Number.isFinite(low + high) &&
        high - low > 1e-12 * Math.abs(value) &&
        say("interval", ends);
      const where = scenario === null ? say("same_in_all") : study.scenarios[scenario]?.name;
      cell.replaceChildren(shown(value, metric), small(interval), small(where));
      cell.dataset.value = Number.isNaN(value) ? "" : value;
      cell.classList.toggle("fails", !meets(metric, value));
      cell.style.background = shadeOf(metric, value, ranges[at]);
    });
    const passed = choice.metrics.every((at) => meets(study.metrics[at], scores[at][mp].value));
    const verdict = row.querySelector(".verdict");
    verdict?.replaceChildren(
      say(passed ? "yes" : "no"),
      small(verdicts[mp]?.unsure && say("close_call")),
    );
    verdict?.setAttribute("data-value", Number(passed));
  }
  const sorted = table.querySelector("[aria-sort]");
  if (sorted) sortRows(sorted);
}

export function writeTables(choice) {
  const summary = document.getElementById("summary");
  writeScores(summary, choice, (metric, mp) => scoreOf(metric, mp, choice), choice.verdicts);
  const worst = document.getElementById("worst");
  if (worst) writeScores(worst, choice, (metric, mp) => worstOf(metric, mp, choice.scenarios));
  every(".scenario").forEach((details, at) => {
    details.querySelector(".share").textContent = shown(choice.shares[at], SHARE);
    const own = (metric, mp) => ({ value: valueIn(metric, at, mp) });
    if (details.open) writeScores(details.querySelector("table"), choice, own);
  });
}

export function writeOutlook(section, stock, views, choice) {
  for (const row of every(".outlook tbody tr:not([hidden])", section)) {
    const mp = Number(row.dataset.mp);
    if (stock.firstTac) {
      const [low, , median, , high] = quantilesOf(stock.firstTac, mp, choice.shares)[0];
      const range = low < high && say("interval", { low: shown(low), high: shown(high) });
      row.querySelector(".tac").replaceChildren(shown(median), small(range));
    }
    const shares = stock.kobe && pooledRows(stock.kobe.end, mp, choice);
    for (const [at, cell] of every(".state", row).entries())
      cell.textContent = shown(shares[at], SHARE);
  }
  const last = views.find((view) => view.series.name === "catch")?.past.at(-1);
  const words = last ? say("last_catch", { year: last.year, value: shown(last.row[2]) }) : "";
  section.querySelector(".last-catch")?.replaceChildren(words);
}

function sortRows(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? 1 : -1;
  const compare = (first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    if (!heading.cellIndex) {
      return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    }
    // A procedure without a value goes last in either order.
    return !a.dataset.value - !b.dataset.value || sign * (a.dataset.value - b.dataset.value);
  };
  const body = heading.closest("table").tBodies[0];
  body.append(...[...body.rows].sort(compare));
}

export function sortBy(heading) {
  const reversed = { ascending: "descending", descending: "ascending" };
  const order = reversed[heading.getAttribute("aria-sort")] ?? heading.dataset.first ?? "ascending";
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order);
  sortRows(heading);
}

/** The header and rows of each file that the page offers, for a choice. */
export const DOWNLOADS = {
  "summary.csv": ({ mps, metrics, scores }) => [
    ["mp", ...metrics.map((at) => study.metrics[at].name), "failed_updates"],
    ...mps.map((mp) => [
      study.mps[mp].name,
      ...metrics.map((at) => scores[at][mp].value),
      study.mps[mp].failed,
    ]),
  ],
  "scores.csv": ({ mps, metrics, scenarios }) => [
    ["metric", "mp", "scenario", "value"],
    ...metrics
      .map((at) => study.metrics[at])
      .flatMap((metric) =>
        mps.flatMap((mp) =>
          scenarios.map((at) => [
            metric.name,
            study.mps[mp].name,
            study.scenarios[at].name,
            valueIn(metric, at, mp),
          ]),
        ),
      ),
  ],
  "percentiles.csv": ({ mps, stocks, shares }) => [
    ["stock", "variable", "mp", "year", "p05", "p25", "p50", "p75", "p95"],
    ...stocks
      .flatMap((at) => study.stocks[at].series.map((series) => [study.stocks[at].name, series]))
      .flatMap(([stock, { name, future }]) =>
        mps.flatMap((mp) =>
          places(study.years).map((at) => [
            stock,
            name,
            study.mps[mp].name,
            study.years[at],
            ...quantilesOf(future, mp, shares)[at],
          ]),
        ),
      ),
  ],
};

/** Text that a spreadsheet would take for a formula gets a leading apostrophe. */
export function csvOf(rows) {
  const cell = (value) => {
    if (typeof value !== "string") return Number.isNaN(value) ? "" : value;
    const text = /^([\t\r]|\s*[=+\-@])/.test(value) ? `'${value}` : value;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return `\ufeff${rows.map((row) => `${row.map(cell).join(",")}\n`).join("")}`;
}

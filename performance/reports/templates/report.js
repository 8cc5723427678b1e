"use strict";

const filter = document.getElementById("filter");
const choices = [...filter.querySelectorAll(".choice")];

function applyFilter() {
  const text = document.getElementById("search").value.toLowerCase();
  const wanted = text.split(",").map((part) => part.trim()).filter(Boolean);
  const onlyPassing = document.getElementById("only-passing")?.checked;
  const isShown = ({ checked, dataset }) =>
    checked &&
    (!onlyPassing || dataset.passed === "1") &&
    (!wanted.length || wanted.some((part) => dataset.name.toLowerCase().includes(part)));
  const shown = new Set(choices.filter(isShown).map((choice) => choice.value));
  for (const element of document.querySelectorAll("[data-mp]")) {
    element.classList.toggle("filtered", !shown.has(element.dataset.mp));
  }
  document.getElementById("count").value = `${shown.size} of ${choices.length} shown`;
}

function sortBy(heading) {
  const reversed = { ascending: "descending", descending: "ascending" };
  const order = reversed[heading.getAttribute("aria-sort")] ?? heading.dataset.first ?? "ascending";
  const sign = order === "ascending" ? 1 : -1;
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
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order);
}

for (const heading of document.querySelectorAll("thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
filter.addEventListener("input", applyFilter);
filter.addEventListener("submit", (event) => event.preventDefault());
filter.hidden = false;
applyFilter();

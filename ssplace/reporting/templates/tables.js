// Sorts and searches the report's tables. It reads cells as text, and never writes markup.
"use strict";

const collator = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });

// An empty cell has no key, and comes last in either direction.
function sortKey(cell, isNumber) {
  const text = cell.textContent;
  if (!isNumber) return text || null;
  const number = parseFloat(text.replace(/[,±\s]/g, ""));
  return Number.isNaN(number) ? null : number;
}

function sorted(rows, column, isNumber, direction) {
  const keyed = rows.map((row) => ({ row, key: sortKey(row.element.cells[column], isNumber) }));
  keyed.sort((a, b) => {
    if (a.key === null || b.key === null) return (a.key === null) - (b.key === null);
    return direction * (isNumber ? a.key - b.key : collator.compare(a.key, b.key));
  });
  return keyed.map((entry) => entry.row);
}

function activate(section) {
  const body = section.querySelector("tbody");
  const headings = [...section.querySelectorAll("th")];
  const search = section.querySelector("input");
  const tally = section.querySelector("output");
  const more = section.querySelector(".more");
  let most = body.querySelectorAll("tr:not([hidden])").length;
  let rows = [...body.rows].map((element) => ({
    element,
    text: [...element.cells].map((cell) => cell.textContent).join(" ").toLowerCase(),
  }));

  // Only the rows that are shown are in the page, so that thousands cost no time.
  function show() {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = rows.filter((row) => words.every((word) => row.text.includes(word)));
    const shown = document.createDocumentFragment();
    for (const row of found.slice(0, most)) {
      row.element.hidden = false;
      shown.append(row.element);
    }
    body.replaceChildren(shown);
    tally.textContent = `${body.rows.length.toLocaleString("en")} of ${found.length.toLocaleString("en")} rows`;
    more.hidden = found.length <= most;
  }

  headings.forEach((heading, column) => {
    heading.querySelector("button").addEventListener("click", () => {
      const isNumber = heading.classList.contains("n");
      const before = heading.getAttribute("aria-sort");
      const descends = before ? before === "ascending" : isNumber;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", descends ? "descending" : "ascending");
      rows = sorted(rows, column, isNumber, descends ? -1 : 1);
      show();
    });
  });
  search.addEventListener("input", show);
  more.addEventListener("click", () => {
    most = Infinity;
    show();
  });
  section.querySelector(".tools").hidden = false;
  show();
}

document.querySelectorAll("section.long").forEach(activate);

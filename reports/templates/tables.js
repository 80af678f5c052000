// Calls `sort` with the heading that was chosen, and with 1 for ascending or -1 for descending.
function onSort(table, sort) {
  for (const heading of table.querySelectorAll("thead th")) {
    const choose = () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      table.querySelectorAll("th[aria-sort]").forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      sort(heading, direction);
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", choose);
    heading.addEventListener("keydown", (key) => key.key === "Enter" && choose());
  }
}

for (const table of document.querySelectorAll("table.sortable")) {
  const collator = new Intl.Collator(undefined, { numeric: true });
  onSort(table, (heading, direction) => {
    const keyed = [...table.tBodies[0].rows].map((row) => {
      const cell = row.cells[heading.cellIndex];
      const text = cell.dataset.sort ?? cell.textContent.trim();
      return { row, text, number: cell.matches(".num") ? parseFloat(text) : NaN };
    });
    const order = (a, b) => (isNaN(a.number - b.number) ? collator.compare(a.text, b.text) : a.number - b.number);
    keyed.sort((a, b) => !a.text - !b.text || direction * order(a, b));
    table.tBodies[0].append(...keyed.map(({ row }) => row));
  });
}

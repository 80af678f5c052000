// Sorts any table.sortable by its headings, and filters the one that a form.filters names.
(() => {
  const ROWS_AT_ONCE = 200;
  const collator = new Intl.Collator(undefined, { numeric: true });

  function sort(table, heading) {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    table.querySelectorAll("th[aria-sort]").forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const keyed = [...table.tBodies[0].rows].map((row) => {
      const cell = row.cells[heading.cellIndex];
      const text = cell.dataset.sort ?? cell.textContent.trim();
      return { row, text, number: cell.matches(".num") ? parseFloat(text) : NaN };
    });
    const order = (a, b) => (isNaN(a.number - b.number) ? collator.compare(a.text, b.text) : a.number - b.number);
    keyed.sort((a, b) => !a.text - !b.text || direction * order(a, b));
    const body = document.createElement("tbody");
    table.tBodies[0].replaceWith(body);
    keyed.forEach(({ row }) => body.append(row));
    table.dispatchEvent(new Event("sorted"));
  }

  for (const table of document.querySelectorAll("table.sortable")) {
    for (const heading of table.querySelectorAll("thead th")) {
      heading.tabIndex = 0;
      heading.addEventListener("click", () => sort(table, heading));
      heading.addEventListener("keydown", (key) => key.key === "Enter" && sort(table, heading));
    }
  }

  for (const form of document.querySelectorAll("form.filters")) {
    const table = document.getElementById(form.dataset.table);
    const more = document.getElementById("more");
    let limit = ROWS_AT_ONCE;

    function filter() {
      const { words, status, line, since, until } = Object.fromEntries(new FormData(form));
      const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
      const rows = [...table.tBodies[0].rows];
      let found = 0;
      for (const row of rows) {
        const is = row.dataset;
        const matches =
          (!status || is.status === status) &&
          (!line || is.line === line) &&
          (!since || is.day >= since) &&
          (!until || (is.day && is.day <= until)) &&
          wanted.every((word) => `${row.textContent} ${is.id}`.toLowerCase().includes(word));
        row.hidden = !matches || ++found > limit;
      }
      form.querySelector("output").value = `${found} of ${rows.length}`;
      more.hidden = found <= limit;
    }

    form.addEventListener("input", filter);
    form.addEventListener("submit", (submission) => submission.preventDefault());
    table.addEventListener("sorted", filter);
    addEventListener("pageshow", filter);
    more.addEventListener("click", () => {
      limit *= 4;
      filter();
    });
  }
})();

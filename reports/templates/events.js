// The table of events. All are searched and sorted, and only the first few hundred are put in the page.
(() => {
  const ROWS_AT_ONCE = 200;
  const { texts, rows, statuses, folder } = JSON.parse(document.getElementById("event-rows").textContent);
  const events = rows.map(([id, page, time, km, interval, ...shared]) => {
    const [status, line, place, happened, needs, from, tower, type] = shared.map((number) => texts[number]);
    return { id, page: page === 1 ? id : page, time, km, interval, status, line, place, happened, needs, from, tower, type };
  });
  const table = document.getElementById("events");
  const form = document.querySelector("form.filters");
  const more = document.getElementById("more");
  const headings = [...table.tHead.rows[0].cells];
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  let limit = ROWS_AT_ONCE;

  function cell(event, { dataset: { key }, className }) {
    const made = element("td", { className });
    if (key === "time") {
      made.append(element("a", { textContent: event.time || "no date", ...(event.page && { href: `${folder}/${event.page}.html` }) }));
    } else if (key === "status") {
      made.append(element("span", { className: `badge ${event.status}`, textContent: statuses[event.status] }));
    } else {
      made.append(event[key]);
    }
    for (const need of key === "happened" && event.needs ? event.needs.split(",") : []) {
      made.append(" ", element("span", { className: `badge ${need === "Broken conductor" ? "danger" : "section"}`, textContent: need }));
    }
    return made;
  }

  function show() {
    const { words, status, line, since, until } = Object.fromEntries(new FormData(form));
    const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
    const textOf = (event) => (event.text ??= `${Object.values(event).join(" ")} ${statuses[event.status]}`.toLowerCase());
    const found = events.filter(
      (event) =>
        (!status || event.status === status || (status === "needs" && event.needs)) &&
        (!line || event.line === line) &&
        (!since || event.time >= since) &&
        (!until || (event.time && event.time.slice(0, 10) <= until)) &&
        wanted.every((word) => textOf(event).includes(word)),
    );
    const body = element("tbody");
    for (const event of found.slice(0, limit)) {
      const row = body.insertRow();
      row.dataset.id = event.id;
      row.append(...headings.map((heading) => cell(event, heading)));
    }
    table.tBodies[0].replaceWith(body);
    form.querySelector("output").value = `${found.length} of ${events.length}`;
    more.hidden = found.length <= limit;
  }

  onSort(table, ({ dataset: { key } }, direction) => {
    const width = (interval) => interval.split(" to ").reduce((low, high) => high - low);
    const valueOf = { km: parseFloat, interval: width }[key] ?? ((text) => text);
    events.forEach((event) => (event.order = event[key] && valueOf(event[key])));
    events.sort((a, b) => !a[key] - !b[key] || direction * ((a.order > b.order) - (a.order < b.order)));
    show();
  });
  form.addEventListener("input", show);
  form.addEventListener("submit", (submission) => submission.preventDefault());
  addEventListener("pageshow", show);
  more.addEventListener("click", () => {
    limit *= 4;
    show();
  });
})();

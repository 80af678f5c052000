// What each channel of a record reads at the cursors, and a plot of the channels that are ticked.
function startReadings(config) {
  const AXIS = "ms after inception";
  const HIGHEST_HARMONIC = 13;
  const COLOURS = ["#d55e00", "#0072b2", "#009e73", "#8e44ad", "#b8860b", "#17a2b8"];
  const card = document.getElementById("cursors");
  const form = card.querySelector("form");
  const box = document.getElementById("chosen-channels");
  const records = JSON.parse(document.getElementById("signals").textContent);
  const times = cursors.pairs.set(AXIS, [0, 2 * records[0].cycleMs]).get(AXIS);
  const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  let record;

  function unpack(channel) {
    const bytes = Uint8Array.from(atob(channel.steps), (letter) => letter.charCodeAt(0));
    return Float32Array.from(new Int16Array(bytes.buffer), (steps) => (steps === -32768 ? NaN : steps * channel.step));
  }

  const secondary = (channel) => form.side.value === "secondary" && channel.ratio;
  const scaleOf = (channel) => (secondary(channel) ? 1 / channel.ratio : 1);
  const indexAt = (ms) => Math.round(((ms - record.firstMs) / record.cycleMs) * record.perCycle);

  function cycleTo(channel, last) {
    const first = last + 1 - record.perCycle;
    return first >= 0 && last < channel.values.length ? channel.values.subarray(first, last + 1) : [NaN];
  }

  // RMS size, and angle in degrees. A steady wave gives the same phasor wherever the cycle lies.
  function harmonic(channel, last, order) {
    let [real, imaginary] = [0, 0];
    cycleTo(channel, last).forEach((value, k) => {
      const angle = (2 * Math.PI * order * (last + 1 + k)) / record.perCycle;
      real += value * Math.cos(angle);
      imaginary -= value * Math.sin(angle);
    });
    const size = (Math.hypot(real, imaginary) * (order ? Math.SQRT2 : 1)) / record.perCycle;
    return [size, (Math.atan2(imaginary, real) * 180) / Math.PI];
  }

  function amount(value, channel) {
    if (!Number.isFinite(value)) return "–";
    value *= scaleOf(channel);
    const kilo = Math.abs(value) >= 1000 && /^[AV]$/.test(channel.unit);
    return `${Number((kilo ? value / 1000 : value).toPrecision(4))} ${kilo ? "k" : ""}${channel.unit}`;
  }

  function readings(channel, last) {
    const rms = Math.sqrt(cycleTo(channel, last).reduce((sum, value) => sum + value ** 2, 0) / record.perCycle);
    const [size, degrees] = harmonic(channel, last, 1);
    const angle = Math.round((degrees - record.reference + 540) % 360) - 180;
    const phasor = amount(size, channel) + (size > 0 ? ` ∠ ${angle}°` : "");
    return [amount(channel.values[last], channel), amount(rms, channel), phasor];
  }

  function addRow(body, first, texts, tag = "td") {
    const row = body.insertRow();
    row.appendChild(document.createElement(tag)).append(first);
    for (const text of texts) row.append(Object.assign(document.createElement(tag), { className: "num", textContent: text }));
  }

  function showHarmonics() {
    const highest = Math.min(HIGHEST_HARMONIC, Math.ceil(record.perCycle / 2) - 1);
    const orders = Array.from({ length: highest - 1 }, (_, k) => k + 2);
    const [head, body] = document.getElementById("harmonics").children;
    [head, body].forEach((part) => part.replaceChildren());
    addRow(head, "", ["DC", ...orders, "THD"], "th");
    for (const channel of record.channels.filter((one) => one.plotted)) {
      times.map(indexAt).forEach((last, k) => {
        const shares = [0, ...orders].map((order) => (100 * harmonic(channel, last, order)[0]) / harmonic(channel, last, 1)[0]);
        const texts = [...shares, Math.hypot(...shares.slice(1))].map((share) => (Number.isFinite(share) ? share.toFixed(1) : "–"));
        addRow(body, `${channel.name} at ${k + 1}`, texts);
      });
    }
  }

  function show() {
    [form.first, form.second].forEach((input, k) => input === document.activeElement || (input.value = times[k].toFixed(2)));
    const apart = times[1] - times[0];
    form.apart.value = `Δ ${apart.toFixed(2)} ms, ${(apart / record.cycleMs).toFixed(2)} cycles`;
    const body = card.querySelector("#readings tbody");
    body.replaceChildren();
    for (const channel of record.channels) {
      const tick = Object.assign(document.createElement("input"), { type: "checkbox", checked: !!channel.plotted });
      tick.addEventListener("change", () => ((channel.plotted = tick.checked), plot(), showHarmonics()));
      const label = document.createElement("label");
      label.append(tick, ` ${channel.name}`, form.side.value === "secondary" && !channel.ratio ? " (ratio not known)" : "");
      addRow(body, label, times.flatMap((ms) => readings(channel, indexAt(ms))));
    }
    showHarmonics();
  }

  // Each unit has a panel of its own.
  function plot() {
    if (!window.Plotly) loadPlotly();
    const plotted = record.channels.filter((channel) => channel.plotted);
    const units = [...new Set(plotted.map((channel) => channel.unit))];
    const layout = {
      height: 110 + 140 * Math.max(units.length, 1),
      margin: { l: 64, r: 16, t: 50, b: 48 },
      font: { family: "system-ui, 'Segoe UI', Arial, sans-serif", size: 12, color: "#1f2937" },
      grid: { rows: Math.max(units.length, 1), columns: 1, pattern: "coupled" },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
      xaxis: { title: { text: AXIS } },
      uirevision: form.record.value,
    };
    units.forEach((unit, k) => (layout[`yaxis${k ? k + 1 : ""}`] = { title: { text: asText(unit || "as recorded") } }));
    const data = plotted.map((channel, k) => ({
      name: asText(channel.name),
      mode: "lines",
      line: { width: 1.2, color: COLOURS[k % COLOURS.length] },
      x0: record.firstMs,
      dx: record.cycleMs / record.perCycle,
      y: channel.values.map((value) => value * scaleOf(channel)),
      yaxis: `y${units.indexOf(channel.unit) + 1}`.replace(/^y1$/, "y"),
    }));
    const drawn = box.data;
    box.style.height = `${layout.height}px`;
    Plotly.react(box, data, layout, config).then(() => drawn || cursors.attach(box));
  }

  function chooseRecord() {
    record = records[form.record.value];
    if (record.reference !== undefined) return;
    record.channels.forEach((channel) => (channel.values = unpack(channel)));
    record.reference = harmonic(record.channels[0], record.perCycle - 1, 1)[1] || 0;
    const peak = (channel) => (channel.unit === "A" ? channel.step : 0);
    record.channels.reduce((largest, channel) => (peak(channel) > peak(largest) ? channel : largest)).plotted = true;
  }

  form.addEventListener("submit", (submission) => submission.preventDefault());
  form.addEventListener("input", ({ target }) => {
    if (target.type !== "number") return chooseRecord(), show(), plot();
    if (target.value !== "") cursors.move(AXIS, +(target === form.second), +target.value);
  });
  cursors.listen((axis) => axis === AXIS && show());
  chooseRecord();
  show();
  return { box, draw: () => box.data || plot() };
}

// Draws each plot as it nears the screen, and saves the page with plotly inside it.
addEventListener("DOMContentLoaded", () => {
  const PRINTED_PX = 680;
  const untouched = document.documentElement.cloneNode(true);
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const boxes = [...document.querySelectorAll(".plot")];
  const button = document.getElementById("save");
  const config = {
    displaylogo: false,
    responsive: true,
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
  };

  if (typeof loadPlotly === "undefined") {
    for (const box of boxes) {
      box.classList.add("missing");
      box.textContent = "This page was copied without its plots. Ask the sender to use “Save as one file”.";
    }
    button?.remove();
    document.getElementById("cursors")?.remove();
    return;
  }

  const readings = document.getElementById("cursors") && startReadings(config);

  function draw(box) {
    if (box === readings?.box) return readings.draw();
    if (box.data) return;
    if (!window.Plotly) loadPlotly();
    const { data, layout } = figures[box.dataset.figure];
    Plotly.newPlot(box, data, layout, config).then(() => cursors.attach(box));
  }

  const watcher = new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && setTimeout(draw, 0, entry.target)),
    { rootMargin: "600px" },
  );
  for (const box of boxes) {
    box.style.height = `${figures[box.dataset.figure].layout?.height ?? 420}px`;
    watcher.observe(box);
  }

  if (readings) watcher.observe(readings.box);

  // Plotly does not follow the paper's width by itself.
  function setWidths(width) {
    for (const box of document.querySelectorAll("section .plot, details[open] .plot, #chosen-channels")) {
      draw(box);
      Plotly.relayout(box, { width, autosize: !width });
    }
  }
  addEventListener("beforeprint", () => setWidths(PRINTED_PX));
  addEventListener("afterprint", () => setWidths(null));

  button?.addEventListener("click", () => {
    const page = untouched.cloneNode(true);
    const script = page.querySelector("#plotly");
    script.removeAttribute("src");
    script.textContent = loadPlotly.toString();
    page.querySelectorAll(".in-folder").forEach((element) => element.remove());
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["<!DOCTYPE html>\n", page.outerHTML], { type: "text/html" }));
    link.download = button.dataset.name;
    link.click();
  });
});

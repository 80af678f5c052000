// Two cursors, shared by all plots with the same time axis.
const cursors = (() => {
  const pairs = new Map();
  const boxes = new Set();
  const listeners = [];
  const axisOf = (box) => box.layout.xaxis.title.text;

  function place(box) {
    const axis = box._fullLayout.xaxis;
    const { t: top, h: height } = box._fullLayout._size;
    const times = pairs.get(axisOf(box));
    box.querySelectorAll(".cursor").forEach((cursor, k) => {
      const px = axis.l2p(times[k]);
      const shown = Math.min(Math.max(px, 0), axis._length);
      cursor.classList.toggle("outside", shown !== px);
      Object.assign(cursor.style, { left: `${axis._offset + shown}px`, top: `${top}px`, height: `${height}px` });
      const apart = `, Δ ${(times[1] - times[0]).toFixed(1)} ${axisOf(box).split(" ")[0]}`;
      cursor.firstChild.textContent = k ? `2${apart}` : "1";
    });
  }

  function move(axis, k, time) {
    pairs.get(axis)[k] = time;
    boxes.forEach((box) => axisOf(box) === axis && place(box));
    listeners.forEach((listener) => listener(axis));
  }

  function attach(box) {
    if (!/^(ms|µs) after/.test(box.layout.xaxis?.title?.text)) return;
    const [low, high] = box.layout.xaxis.range;
    if (!pairs.has(axisOf(box))) pairs.set(axisOf(box), [0, (low + high) / 2]);
    boxes.add(box);
    for (const k of [0, 1]) {
      const cursor = box.appendChild(Object.assign(document.createElement("div"), { className: "cursor" }));
      cursor.append(document.createElement("span"));
      cursor.addEventListener("pointerdown", (press) => cursor.setPointerCapture(press.pointerId));
      cursor.addEventListener("pointermove", (drag) => {
        if (!cursor.hasPointerCapture(drag.pointerId)) return;
        const axis = box._fullLayout.xaxis;
        const px = drag.clientX - box.getBoundingClientRect().left - axis._offset;
        move(axisOf(box), k, axis.p2l(Math.min(Math.max(px, 0), axis._length)));
      });
    }
    box.on("plotly_afterplot", () => place(box));
    place(box);
  }

  return { pairs, move, attach, listen: (listener) => listeners.push(listener) };
})();

// Pointing at any map marks that place on all three, and reads out both fields there.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});
  const GAP = 14;

  function frameOf(name) {
    const plot = lfn.graphs.plotOf(name);
    const area = plot?.querySelector(".nsewdrag")?.getBoundingClientRect();
    return area && { area, x: plot.layout.xaxis.range, y: plot.layout.yaxis.range };
  }

  function valueAt(trace, x, y) {
    const packed = trace.customdata ?? trace.z; // on a log scale z holds logarithms
    const [rows, columns] = packed.shape.split(",").map(Number);
    const column = Math.round((x - trace.x0) / trace.dx);
    const row = Math.round((y - trace.y0) / trace.dy);
    if (column < 0 || row < 0 || column >= columns || row >= rows) return "outside";
    const value = lfn.graphs.decode(packed)[row * columns + column];
    if (Number.isInteger(value)) return String(value);
    return Math.abs(value) < 0.01 ? value.toExponential(4) : value.toPrecision(4);
  }

  function line(label, value) {
    const parts = [document.createElement("span"), document.createElement("b")];
    [parts[0].textContent, parts[1].textContent] = [label, value];
    return parts;
  }

  function mark(name, x, y) {
    const frame = frameOf(name);
    if (!frame) return;
    const across = (x - frame.x[0]) / (frame.x[1] - frame.x[0]);
    const up = (y - frame.y[0]) / (frame.y[1] - frame.y[0]);
    const crosshair = document.querySelector(`#${name}-card .crosshair`);
    const origin = crosshair.parentElement.getBoundingClientRect();
    crosshair.style.left = `${frame.area.left - origin.left + across * frame.area.width}px`;
    crosshair.style.top = `${frame.area.bottom - origin.top - up * frame.area.height}px`;
  }

  function follow({ target, clientX, clientY }) {
    const name = target.closest?.(".map .nsewdrag")?.closest(".graph").id;
    const maps = lfn.graphs.maps();
    document.body.classList.toggle("pointing", maps.includes(name));
    if (!maps.includes(name)) return;

    const { area, x: xs, y: ys } = frameOf(name);
    const x = xs[0] + ((clientX - area.left) / area.width) * (xs[1] - xs[0]);
    const y = ys[0] + ((area.bottom - clientY) / area.height) * (ys[1] - ys[0]);
    const lines = line("x, y", `${x.toFixed(3)}, ${y.toFixed(3)}`);
    for (const map of maps) {
      mark(map, x, y);
      const trace = lfn.graphs.traceOf(map);
      const { quality } = document.getElementById(`${map}-card`).dataset;
      const label = quality === "final" ? trace.name : `${trace.name} (${quality})`;
      if (trace.type === "heatmap") lines.push(...line(label, valueAt(trace, x, y)));
    }
    const readout = document.getElementById("readout");
    readout.replaceChildren(...lines);
    const { offsetWidth: width, offsetHeight: height } = readout;
    const left = clientX + GAP + width < innerWidth ? clientX + GAP : clientX - GAP - width;
    const top = clientY + GAP + height < innerHeight ? clientY + GAP : clientY - GAP - height;
    Object.assign(readout.style, { left: `${Math.max(left, 0)}px`, top: `${top}px` });
  }

  document.addEventListener("mousemove", follow);
  document.documentElement.addEventListener("mouseleave", () => {
    document.body.classList.remove("pointing");
  });
})();

// Paints the stroboscopic map's points into an image for the current zoom.
// That is quicker than SVG for a hundred thousand points, and needs no WebGL.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});
  const OVERSAMPLING = 2;

  const lastPainted = new WeakMap();

  lfn.paintOrbits = (traces, layout, space) => {
    const view = [layout.xaxis.range, layout.yaxis.range, space.clientWidth, space.clientHeight].join();
    if (lastPainted.get(traces)?.view !== view) {
      lastPainted.set(traces, { view, image: paint(traces, layout, space) });
    }
    return { ...lastPainted.get(traces).image };
  };

  function paint(traces, { xaxis, yaxis, margin }, space) {
    const [[left, right], [bottom, top]] = [xaxis.range, yaxis.range];
    const room = [space.clientWidth - margin.l - margin.r, space.clientHeight - margin.t - margin.b];
    const fit = Math.min(Math.max(room[0], 100) / (right - left), Math.max(room[1], 100) / (top - bottom));
    const scale = OVERSAMPLING * fit;
    const width = Math.max(1, Math.round((right - left) * scale));
    const height = Math.max(1, Math.round((top - bottom) * scale));
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);

    // Zooming in leaves fewer points in view, so each can be larger.
    let count = 0;
    for (const { x, y } of traces) {
      const [xs, ys] = [x, y].map(lfn.graphs.decode);
      for (let i = 0; i < xs.length; i++) {
        count += xs[i] > left && xs[i] < right && ys[i] > bottom && ys[i] < top;
      }
    }
    const size = count > 4000 ? 2 : count > 500 ? 3 : 5;

    for (const { x, y, marker } of traces) {
      const [xs, ys] = [x, y].map(lfn.graphs.decode);
      const channels = marker.color.match(/\w\w/g).map((hex) => parseInt(hex, 16));
      const [colour] = new Uint32Array(Uint8Array.of(...channels, 215).buffer);
      for (let i = 0; i < xs.length; i++) {
        const column = Math.round((xs[i] - left) * scale - size / 2);
        const row = Math.round((top - ys[i]) * scale - size / 2);
        if (column < 0 || row < 0 || column + size > width || row + size > height) continue;
        for (let down = 0; down < size; down++) {
          const start = (row + down) * width + column;
          for (let across = 0; across < size; across++) pixels[start + across] = colour;
        }
      }
    }
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d", { willReadFrequently: true }).putImageData(image, 0, 0);
    const place = { xref: "x", yref: "y", x: left, y: top, sizex: right - left, sizey: top - bottom };
    return { source: canvas.toDataURL(), sizing: "stretch", layer: "below", ...place };
  }
})();

// Puts figures into graphs, and gives the three maps one zoom.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});
  const MAPS = ["map-left", "map-right", "strobe"];
  const CURVES = ["roc", "auc-curves"];
  const ARRAYS = { f4: Float32Array, f8: Float64Array };

  const frames = {};
  let zoom = null;
  let dragmode = "zoom";

  const plotOf = (name) => document.querySelector(`#${name} .js-plotly-plot`);
  const spaceOf = (name) => document.querySelector(`#${name}-card .plot`);
  const isMap = (name) => MAPS.includes(name) && frames[name]?.figure.data.length > 0;

  function draw(name) {
    const { key, figure } = frames[name];
    let { data } = figure;
    const layout = { ...structuredClone(figure.layout), meta: { key } };
    // Plotly keeps the reader's own zoom for as long as this stays the same.
    if (CURVES.includes(name)) layout.uirevision = layout.xaxis.type ?? "linear";
    if (isMap(name)) {
      layout.dragmode = dragmode;
      layout.hovermode = false; // readout.js shows both fields instead
      if (zoom) [layout.xaxis.range, layout.yaxis.range] = structuredClone(zoom);
      if (data[0].type === "scattergl") {
        layout.images = [lfn.paintOrbits(data, layout, spaceOf(name))];
        const points = ({ x, y }) => ({ x: lfn.graphs.decode(x), y: lfn.graphs.decode(y) });
        data = data.map((trace) => ({ ...points(trace), type: "scatter", visible: false }));
      }
    }
    dash_clientside.set_props(name, { figure: { data, layout } });
  }

  // The range, moved and if need be cut so that it lies inside the bounds.
  function within([low, high], [from, to]) {
    const length = Math.min(to - from, high - low);
    const start = Math.min(Math.max(from, low), high - length);
    return [start, start + length];
  }

  lfn.zoom = () => {
    const { prop_id: source, value: change } = dash_clientside.callback_context.triggered[0];
    const name = source.split(".")[0];
    if (!isMap(name) || !change) return;
    const keys = Object.keys(change).join();
    if (keys.includes("autorange")) {
      zoom = null;
    } else if (keys.includes("range")) {
      const { xaxis, yaxis } = plotOf(name).layout;
      const whole = frames[name].figure.layout;
      zoom = [within(whole.xaxis.range, xaxis.range), within(whole.yaxis.range, yaxis.range)];
    } else if (change.dragmode && change.dragmode !== dragmode) {
      dragmode = change.dragmode;
    } else {
      return;
    }
    MAPS.filter(isMap).forEach(draw);
  };

  // The orbits are painted for one size. This also sees a hidden map come back at another.
  let resizing;
  const resizes = new ResizeObserver(([{ target }]) => {
    clearTimeout(resizing);
    if (target.clientWidth) resizing = setTimeout(() => draw("strobe"), 100);
  });

  const decoded = new WeakMap();

  lfn.graphs = {
    maps: () => MAPS.filter(isMap),
    plotOf,
    traceOf: (name) => frames[name].figure.data[0],

    show(name, frame) {
      if (name === "strobe" && !frames.strobe) resizes.observe(spaceOf(name));
      frames[name] = frame;
      draw(name);
    },

    // Resolves once Plotly has caught up with every figure that was shown.
    async drawn() {
      const isDrawn = ([name, { key }]) => plotOf(name)?.layout?.meta?.key === key;
      while (!Object.entries(frames).every(isDrawn)) {
        await new Promise((resolve) => setTimeout(resolve, 8));
      }
    },

    // The numbers of one of Plotly's base64 arrays.
    decode(packed) {
      if (!decoded.has(packed)) {
        const text = atob(packed.bdata);
        const bytes = new Uint8Array(text.length);
        for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
        decoded.set(packed, new ARRAYS[packed.dtype](bytes.buffer));
      }
      return decoded.get(packed);
    },
  };
})();

// Puts figures into graphs, and gives the three maps one zoom.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});
  const MAPS = ["map-left", "map-right", "strobe"];
  const ARRAYS = { f4: Float32Array, f8: Float64Array };

  const frames = {};
  let zoom = null;

  const plotOf = (name) => document.querySelector(`#${name} .js-plotly-plot`);
  const isMap = (name) => MAPS.includes(name) && frames[name]?.figure.data.length > 0;

  function draw(name) {
    const { key, figure } = frames[name];
    let { data } = figure;
    const layout = { ...structuredClone(figure.layout), meta: { key } };
    if (isMap(name)) {
      layout.hovermode = false; // readout.js shows both fields instead
      if (zoom) [layout.xaxis.range, layout.yaxis.range] = structuredClone(zoom);
      if (data[0].type === "scattergl") {
        layout.images = [lfn.paintOrbits(data, layout, document.getElementById(name))];
        const points = ({ x, y }) => ({ x: lfn.graphs.decode(x), y: lfn.graphs.decode(y) });
        data = data.map((trace) => ({ ...points(trace), type: "scatter", visible: false }));
      }
    }
    dash_clientside.set_props(name, { figure: { data, layout } });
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
      zoom = [[...xaxis.range], [...yaxis.range]];
    } else {
      return;
    }
    MAPS.filter(isMap).forEach(draw);
  };

  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(() => isMap("strobe") && draw("strobe"), 200);
  });

  const decoded = new WeakMap();

  lfn.graphs = {
    maps: () => MAPS.filter(isMap),
    plotOf,
    traceOf: (name) => frames[name].figure.data[0],

    show(name, frame) {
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

// Keeps widgets and settings in step. A widget's id names its setting and its kind.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});

  const widgets = new Map();
  const keyOf = (id) => [id.setting, id.kind, id.place].join();
  const controlOf = (setting) => document.getElementById(`${setting}-control`);
  const endless = (setting) => Number(controlOf(setting).dataset.endless || NaN);
  const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

  // For each kind: the text that a widget's value stands for, and the value that shows a text.
  const KINDS = {
    slider: {
      read: (value, setting) => (value === endless(setting) ? "∞" : String(value)),
      write: (text, setting) => (text === "inf" ? endless(setting) : Number(text)),
    },
    text: { read: (value) => value ?? "", write: (text, _, shown) => shown ?? text },
    choice: { read: (value) => value, write: (text) => text },
    switch: {
      read: (value) => value[0] ?? null,
      write: (text) => (["log", "uniform"].includes(text) ? [text] : []),
    },
  };

  function set(widget, value) {
    if (same(widget.value, value)) return;
    widget.value = value;
    dash_clientside.set_props(widget.id, { value });
  }

  function showView(view) {
    document.getElementById("panels").dataset.view = view;
  }

  // Dash calls this at the start and whenever any widget's value changes, by whoever's hand.
  lfn.edit = () => {
    const context = dash_clientside.callback_context;
    const starting = widgets.size === 0;
    const changes = {};
    for (const { id, value } of context.inputs_list[0]) {
      if (starting) widgets.set(keyOf(id), { id, value, reported: value });
      const widget = widgets.get(keyOf(id));
      const byUser = !same(value, widget.reported) && !same(value, widget.value);
      widget.reported = value;
      if (byUser) {
        widget.value = value;
        changes[id.setting] = KINDS[id.kind].read(value, id.setting);
      }
    }
    if (starting) lfn.controls.name();
    if (changes.view) showView(changes.view);
    if (starting || Object.keys(changes).length) lfn.change(changes);
  };

  lfn.drag = () => {
    for (const { id, value } of dash_clientside.callback_context.inputs_list[0]) {
      if (value == null || !controlOf(id.setting).querySelector(".dash-slider-root:active")) continue;
      set(widgets.get(keyOf({ ...id, kind: "text" })), KINDS.slider.read(value, id.setting));
    }
  };

  lfn.controls = {
    show({ texts, shown, problems, remarks }) {
      for (const widget of widgets.values()) {
        const { setting, kind } = widget.id;
        if (kind === "text" && setting in problems) continue;
        set(widget, KINDS[kind].write(texts[setting], setting, shown[setting]));
      }
      for (const setting of Object.keys(texts).filter(controlOf)) {
        const message = document.getElementById(`${setting}-message`);
        message.textContent = problems[setting] ?? remarks[setting] ?? "";
        controlOf(setting).querySelector("input[type=text]").ariaInvalid = setting in problems;
      }
      showView(texts.view);
    },

    // Dash's sliders load late and take no label, so each is given its control's name here.
    name() {
      const controls = [...document.querySelectorAll(".control[data-endless]")];
      const thumbs = controls.map((control) => control.querySelector("[role=slider]"));
      if (thumbs.includes(null)) return setTimeout(lfn.controls.name, 100);
      controls.forEach((control, index) => {
        thumbs[index].ariaLabel = control.querySelector(".name").textContent.trim();
      });
    },
  };
})();

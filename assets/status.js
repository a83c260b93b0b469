// What the page says about its own state: the status line, and the badge on each card.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});
  const byId = (id) => document.getElementById(id);

  function write(element, text) {
    if (element.textContent !== text) element.textContent = text;
  }

  function set(state, reason, text, fraction = 0) {
    Object.assign(byId("status").dataset, { state, reason });
    write(byId("status-text"), text);
    byId("status-text").title = text;
    byId("status-bar").style.width = `${100 * fraction}%`;
  }

  lfn.status = {
    working: (stage, fraction) => set("working", "", `${stage}…`, fraction),
    ready: () => set("ready", "", "Up to date"),
    failed: (message) => set("error", "failed", message),
    cancelled: () => set("error", "cancelled", "Cancelled. Marked plots are not final."),

    card(name, quality, { meaning, frame, error }, previewLabel) {
      const card = byId(`${name}-card`);
      card.dataset.quality = quality;
      const badge = { preview: previewLabel, stale: "Stale" }[quality];
      write(card.querySelector(".badge"), badge ?? "");
      if (quality !== "stale") write(card.querySelector(".meaning"), meaning);
      const note = card.querySelector(".note");
      if (frame) note.dataset.own = frame.note;
      write(note, error ?? note.dataset.own ?? "");
    },

    linkProblems(problems) {
      if (!problems.length) return;
      const lines = ["Part of the link was ignored.", ...problems];
      write(byId("link-problems"), lines.join(problems.length > 1 ? "\n" : " "));
    },
  };

  document.addEventListener("click", ({ target }) => {
    if (target.id === "dismiss") write(byId("link-problems"), "");
  });
})();

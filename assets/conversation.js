// The page's side of the conversation with the server. See callbacks/conversation.py.
(() => {
  "use strict";
  const lfn = ((window.dash_clientside ??= {}).lfn ??= {});
  const SILENCE_MS = 4000;
  const FIGURES_KEPT = 40;

  const page = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const showing = {}; // The figure in each graph.
  const kept = new Map(); // Final figures by key, the latest used last.
  let link = location.search;
  let edits = {};
  let serial = 0; // Rises with each change. A reply to an earlier one is dropped.
  let answered = 0;
  let cancelled = false;
  let silence;

  const held = () => new Map([...kept, ...Object.values(showing).map((frame) => [frame.key, frame])]);

  function ask(patience = SILENCE_MS) {
    const first = answered !== serial;
    const sent = performance.now(); // Makes each request differ, or Dash would not send it.
    const have = [...held().keys()];
    const data = { page, serial, link, edits: { ...edits }, have, first, cancelled, sent };
    dash_clientside.set_props("request", { data });
    clearTimeout(silence);
    silence = setTimeout(() => {
      if (!cancelled) lfn.status.working("No answer from the server. Trying again", 0);
      // Asking again drops the answer on its way, so a slow line is given longer each time.
      ask(Math.min(1.5 * patience, 30000));
    }, patience);
  }

  function restart(isCancelled) {
    serial += 1;
    cancelled = isCancelled;
    if (cancelled) lfn.status.cancelled();
    else lfn.status.working("Updating", 0);
    ask();
  }

  lfn.change = (changes) => {
    Object.assign(edits, changes);
    restart(false);
  };

  function adopt(reply) {
    answered = serial;
    link = reply.link;
    history.replaceState(null, "", link + location.hash);
    // A refused edit is kept, so that its message stays until it is corrected.
    edits = Object.fromEntries(Object.entries(edits).filter(([name]) => name in reply.problems));
    lfn.controls.show(reply);
    lfn.status.linkProblems(reply.linkProblems);
  }

  function keep(frame) {
    kept.delete(frame.key);
    kept.set(frame.key, frame);
  }

  function qualityOf(name, panel) {
    const key = showing[name]?.key;
    if (key === undefined) return "empty";
    return { [panel.preview]: "preview", [panel.final]: "final" }[key] ?? "stale";
  }

  async function conclude(errors) {
    const concluding = serial;
    await lfn.graphs.drawn();
    if (serial !== concluding) return;
    if (errors.length) lfn.status.failed(errors[0]);
    else lfn.status.ready();
  }

  lfn.receive = (reply) => {
    if (reply?.serial !== serial) return;
    clearTimeout(silence);
    if (answered !== serial) adopt(reply);

    const atHand = held();
    const errors = [];
    let waiting = false;
    for (const [name, panel] of Object.entries(reply.panels)) {
      const frame = atHand.get(panel.final) ?? panel.frame ?? atHand.get(panel.preview);
      if (frame?.key === panel.final) keep(frame);
      if (frame && frame.key !== showing[name]?.key) {
        showing[name] = frame;
        lfn.graphs.show(name, frame);
      }
      const quality = qualityOf(name, panel);
      lfn.status.card(name, quality, { ...panel, frame }, reply.previewLabel);
      if (quality === "final") continue;
      if (panel.error) errors.push(panel.error);
      else waiting = true;
    }
    while (kept.size > FIGURES_KEPT) kept.delete(kept.keys().next().value);
    if (!waiting) {
      conclude(errors);
    } else if (!cancelled) {
      lfn.status.working(reply.stage, reply.fraction);
      ask();
    }
  };

  document.addEventListener("click", ({ target }) => {
    if (target.id === "cancel") restart(true);
    if (target.id === "resume") restart(false);
  });
})();

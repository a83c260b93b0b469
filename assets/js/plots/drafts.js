// Quick pictures of values that are only tried, while a slider is dragged or the start time plays.
import { isCurrent, resume, tryOut } from "../core/conversation.js";
import { findAll } from "../core/dom.js";
import { isDraft, showing } from "../core/frames.js";
import { status } from "../core/status.js";
import { post } from "../core/transfers.js";
import { mark } from "./cards.js";
import { drawn, show } from "./graphs.js";
import { previewed } from "./replies.js";

const [SHORTEST_FRAME_MS, LAGGING_MS] = [80, 130];
const FRAMES_TO_A_WHOLE_ONE = 3;

/** Only the latest values are drawn. @type {Changes | undefined} */
let wanted;
let latest = { serial: -1 };
let isRunning = false;

/** Whether no change has come since the last draft was asked for. */
export const isDrafting = () => isCurrent(latest);

/** @param {Frame | undefined} frame */
const heatmapOf = (frame) =>
  /** @type {Heatmap | undefined} */ (frame?.figure?.data.find(({ type }) => type === "heatmap"));

/** A field that needs no particles keeps its scale, so that its bar stands still. @param {Frame} frame @param {Frame} [before] */
function prepare(frame, before) {
  const [heatmap, last] = [frame, before].map(heatmapOf);
  if (!heatmap) return;
  if (last && !frame.sample?.particles) {
    Object.assign(heatmap, {
      zmin: last.zmin,
      zmax: last.zmax,
      colorbar: { ...last.colorbar, title: (last.name === heatmap.name ? last : heatmap).colorbar.title },
    });
  }
  frame.layers.unshift({ kind: "draft", heatmap });
}

/** @param {Record<string, Frame>} frames @param {string[]} same @param {number} serial */
function showAll(frames, same, serial) {
  for (const [name, frame] of Object.entries(frames)) {
    const before = showing.get(name);
    prepare(frame, before);
    // The same picture may now fall short in other ways.
    if (frame.key === before?.key) before.sample = frame.sample;
    else show(name, frame);
    // The change that ends a drag comes next, and this is its first preview.
    previewed.set(name, { serial: serial + 1, round: 0 });
    mark(name, "preview");
  }
  const cards = findAll(".card:not([hidden]):not([data-quality=empty])").map(({ id }) => id.replace(/-card$/, ""));
  for (const name of [...cards, "overlay"]) {
    if (!same.includes(name) && !isDraft(showing.get(name))) mark(name, "stale");
  }
}

/** Resolves once these values have been asked for and answered. @param {Changes} values */
export async function draft(values) {
  wanted = values;
  if (isRunning) return;
  isRunning = true;
  for (let count = 0, took = 0, resting; wanted; count++) {
    const [began, pause] = [performance.now(), new Promise((done) => setTimeout(done, SHORTEST_FRAME_MS))];
    // On a slow machine the fields go first, and the rest catches up when the slider rests.
    /** @type {boolean} */
    const isBrief = took > LAGGING_MS && wanted !== resting && count % FRAMES_TO_A_WHOLE_ONE > 0;
    latest = tryOut(wanted);
    resting = isBrief ? wanted : undefined;
    wanted = undefined;
    for (const preview of previewed.values()) preview.serial += preview.round ? 0 : 1;
    status.working("Sketching");
    // The last picture is drawn while the server works on this one.
    const asking = post("draft", JSON.stringify({ ...latest, brief: isBrief }));
    const [{ frames, same = [] }] = await Promise.all([asking, drawn(), pause]);
    took = performance.now() - began;
    if (!isDrafting()) break; // a change has overtaken it
    if (frames) showAll(frames, same, latest.serial);
    wanted ??= resting;
  }
  isRunning = false;
}

/** Goes back to the page's own values, unless a change has come. */
export function stopDrafting() {
  wanted = undefined;
  if (isDrafting()) resume();
}

// The page's side of the conversation with the server. plots/replies.js shows what comes back.
import { addActions, byId, closest, hasEntry } from "./dom.js";
import { emit, on } from "./events.js";
import { held } from "./frames.js";
import { status } from "./status.js";

const SILENCE_MS = 4000;
const JSON_HEADERS = { "Content-Type": "application/json" };

/** As the server last read it. There is none before the first reply. @type {PageState} */
export let state;

const page = crypto.getRandomValues(new Uint32Array(4)).join("-");
let link = location.search;
/** @type {Changes} */
let edits = {};
let serial = 0; // Rises with each change. A reply to an earlier one is dropped.
let answered = 0;
let asked = 0; // Rises with each request. Only the latest is listened to.
let cancelled = false;
let isNewPlace = false; // Whether the next link gets an entry of its own in the history.
/** @type {{ kind: string, onReady: (problem?: string) => unknown } | undefined} */
let wantedFile;
let silence = 0;

/** @param {Changes} [more] */
function request(more) {
  const first = answered !== serial;
  const have = [...held().keys()];
  const controls = byId("flow-controls").dataset.flow;
  const file = wantedFile?.kind ?? "";
  return { page, serial, link, edits: { ...edits, ...more }, have, first, cancelled, export: file, controls };
}

/** Calls Dash's callback directly, which spares the browser Dash's dispatch. */
async function send() {
  const turn = ++asked;
  const inputs = [{ id: "request", property: "data", value: { ...request(), module: import.meta.url } }];
  const body = JSON.stringify({ output: "reply.data", outputs: { id: "reply", property: "data" }, inputs });
  const answer = await fetch("_dash-update-component", { method: "POST", headers: JSON_HEADERS, body })
    .then((response) => response.json())
    .catch(() => null); // the silence will have it asked again
  const reply = answer?.response?.reply?.data;
  if (reply && turn === asked) emit("reply", reply);
}

function ask(patience = SILENCE_MS) {
  send();
  clearTimeout(silence);
  silence = setTimeout(() => {
    if (!cancelled) status.working("No answer from the server. Trying again");
    // Asking again drops the answer on its way, so a slow line is given longer each time.
    ask(Math.min(1.5 * patience, 30000));
  }, patience);
}

/** @param {boolean} isCancelled @param {typeof wantedFile} [file] */
function restart(isCancelled, file) {
  serial += 1;
  cancelled = isCancelled;
  wantedFile = file;
  if (cancelled) status.cancelled();
  else status.working("Updating");
  ask();
}

/** A change that needs no work, such as a zoom, does not resume what was cancelled. @param {Changes} changes */
export function change(changes, { needsWork = true } = {}) {
  Object.assign(edits, changes);
  isNewPlace = true;
  restart(cancelled && !needsWork);
}

/** A request for values that are only tried. The conversation rests until `resume` or a change. @param {Changes} values */
export function tryOut(values) {
  serial += 1;
  clearTimeout(silence);
  return request(values);
}
export const resume = () => restart(false);

/** @param {string} query */
export function go(query, { isNew = true } = {}) {
  [link, edits, isNewPlace] = [query, {}, isNew];
  restart(false);
}

/** A new flow starts from its own settings, in the tab that is open. @param {string} query */
export function goToFlow(query) {
  const { view } = byId("panels").dataset;
  go(view === "maps" || view.startsWith("figure") ? query : `${query}&view=${view}`);
}

/** Has the server do the work for a file. @param {string} kind @param {(problem?: string) => unknown} onReady */
export const prepareFile = (kind, onReady) => restart(false, { kind, onReady });
/** @param {{ serial: number }} reply */
export const isCurrent = (reply) => reply.serial === serial;
export const isUpToDate = () => answered === serial;
/** A setting as the link will have it. @param {string} name */
export const textOf = (name) => (name in edits ? edits[name] : state?.texts[name]) ?? "none";

/** @param {PageState} next */
function adopt(next) {
  answered = serial;
  link = next.link;
  if (link !== location.search) history[isNewPlace ? "pushState" : "replaceState"](null, "", link);
  isNewPlace = false;
  // A refused value stays in its box, so that its message stays until it is corrected.
  edits = Object.fromEntries(Object.entries(edits).filter(([name]) => name in next.problems && hasEntry(name)));
  state = next;
  emit("state", state);
}

/** Takes in a current reply, and says whether it has panels to show. @param {Reply} reply */
export function accept(reply) {
  clearTimeout(silence);
  if (reply.outdated) location.reload();
  else if (reply.later) {
    if (!cancelled) status.working(reply.later);
    ask();
  } else if (reply.state && !isUpToDate()) adopt(reply.state);
  return !reply.outdated && !reply.later;
}

/** Whether the file is still on its way. @param {Panel | undefined} download */
export function awaitsFile(download) {
  if (!download || !wantedFile) return false;
  if (!download.frame && !download.error) return true;
  wantedFile.onReady(download.error ?? download.frame?.reason);
  wantedFile = undefined;
  return false;
}

/** `quietly` leaves the status line as it is. @param {Reply} reply */
export function askForMore({ stage, fraction }, { quietly = false } = {}) {
  if (cancelled) return;
  if (!quietly) status.working(stage, fraction);
  ask();
}

on("start", resume);
addEventListener("popstate", () => go(location.search, { isNew: false }));
addActions({ cancel: () => restart(true), resume, reset: () => go("") });

// The page's own links change it in place.
document.addEventListener("click", (event) => {
  const anchor = closest(event.target, "a[href^='?']");
  if (!(anchor instanceof HTMLAnchorElement) || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(anchor.search);
});

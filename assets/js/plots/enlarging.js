// One card can fill the window, and the link holds which. The settings stay beside it.
import { change } from "../core/conversation.js";
import { addActions, byId, closest, find, findAll } from "../core/dom.js";
import { on } from "../core/events.js";
import { isVisible } from "./cards.js";

/** What an enlarged card keeps with it, since it is steered from there. */
const COMPANIONS = ".toolbar:has(> .player), #comparison";

const enlarged = () => find(".card.enlarged");

/** @param {string} name */
function show(name) {
  const chosen = isVisible(name) ? `${name}-card` : null;
  if (chosen === (enlarged()?.id ?? null)) return;
  for (const card of findAll(".card")) card.classList.toggle("enlarged", card.id === chosen);
  document.documentElement.classList.toggle("enlarging", Boolean(enlarged()));
  for (const button of findAll(".enlarge")) button.ariaPressed = String(Boolean(closest(button, ".enlarged")));
  // What is covered is out of the Tab key's way too.
  for (const part of [byId("top"), byId("notices"), ...findAll("#panels > *")]) {
    part.inert = Boolean(chosen) && part.id !== chosen && !part.matches(COMPANIONS);
  }
}

/** @param {PageElement | null} card */
function toggle(card) {
  if (!card) return;
  const name = card === enlarged() ? "none" : card.id.replace(/-card$/, "");
  show(name);
  change({ enlarged: name }, { needsWork: false });
}

on("state", ({ texts }) => queueMicrotask(() => show(texts.enlarged))); // once the tab is shown
addActions({ enlarge: (button) => toggle(closest(button, ".card")) });

document.addEventListener("keydown", ({ key, target, altKey, ctrlKey, metaKey }) => {
  const isTaken = closest(target, "input[type=text], select, .dash-dropdown-wrapper, .dash-dropdown-content");
  if (isTaken || altKey || ctrlKey || metaKey || find("dialog[open], :popover-open")) return;
  if (key === "Escape") toggle(enlarged());
  if (key === "f") toggle(closest(target, ".card"));
});

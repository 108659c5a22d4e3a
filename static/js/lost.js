// Says so loudly when a page, or a part of it, is no longer current.

import { byId } from "./dom.js";
import { steadily } from "./steady.js";
import { showTitle } from "./title.js";

/** The parts whose last fetch failed. */
const failing = new Set();
/** When all of them were last current. */
let whole = Date.now();

/**
 * A part that is not current keeps the warning up until its own next success.
 * @param {string} part
 * @param {unknown} came Something false if the fetch failed.
 */
export function noteFetch(part, came) {
  if (came) failing.delete(part);
  else failing.add(part);
  const lost = failing.size > 0;
  if (!lost) whole = Date.now();
  const time = byId("lost").querySelector("time");
  // Sweden writes dates as the rest of the page does.
  time?.replaceChildren(`${new Date(whole).toLocaleString("sv", { timeZone: time.dataset.zone })} (${time.dataset.zone})`);
  showBar("lost", lost);
}

/**
 * The page stays, and keeps asking, so that its banner still rings.
 * @param {boolean} gone Whether the server itself says that what the page shows no longer exists.
 */
export const noteGone = (gone) => showBar("gone", gone);

/**
 * @param {string} id
 * @param {boolean} shown
 */
function showBar(id, shown) {
  const bar = byId(id);
  if (bar.hidden !== shown) return;
  steadily(() => bar.toggleAttribute("hidden", !shown));
  document.body.classList.toggle("cut-off", !byId("lost").hidden || !byId("gone").hidden);
  showTitle();
}

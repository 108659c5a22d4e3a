// Says how much of a list or a note is out of view.

import { onUpdate } from "./live.js";

/**
 * @param {HTMLElement} line Its `data-words` has `#` where the number goes.
 * @param {number} count
 */
const say = (line, count) => line.replaceChildren(line.dataset.words?.replace("#", String(count)) ?? "");

/** @param {HTMLElement} line It sticks to the foot of a list that scrolls. */
function countRows(line) {
  const foot = line.getBoundingClientRect().top + 1;
  const rows = [...(line.parentElement?.querySelectorAll("tbody tr") ?? [])];
  const below = rows.filter((row) => row.getBoundingClientRect().bottom > foot);
  for (const row of rows) row.classList.toggle("below", below.includes(row));
  const count = below.length + Number(line.dataset.leftOut);
  say(line, count);
  line.classList.toggle("spent", count === 0);
}

/** @param {HTMLElement} line It follows a note whose text is clamped. */
function countLines(line) {
  const text = line.parentElement?.querySelector(".note p");
  if (!text) return;
  const count = Math.round((text.scrollHeight - text.clientHeight) / parseFloat(getComputedStyle(text).lineHeight));
  say(line, count);
  line.hidden = count === 0;
}

function count() {
  const note = document.getElementById("more-lines");
  if (note) countLines(note);
  const list = document.getElementById("more-rows");
  if (list) countRows(list);
}

onUpdate(count);
document.addEventListener("scroll", count, true);
// The banner and the red bar take their room from the list.
new ResizeObserver(count).observe(document.querySelector("main") ?? document.body);

// Changes the page without moving the control under the pointer, and tells the guard what did move or change.

import { controlUnderPointer, describeControls, noteChanges } from "./guard.js";

/** Room that is added above and below the page, where it could not scroll far enough. In pixels. */
const room = { above: 0, below: 0 };

/**
 * @param {number} above
 * @param {number} below
 */
function setRoom(above, below) {
  room.above = above;
  room.below = below;
  document.body.style.paddingTop = above ? `${above}px` : "";
  document.body.style.paddingBottom = below ? `${below}px` : "";
}

/**
 * Whether scrolling down would take an alarm that awaits acknowledging out of view.
 * @param {number} distance
 */
function wouldHideAlarm(distance) {
  const covered = document.getElementById("banner-place")?.offsetHeight ?? 0;
  return [...document.querySelectorAll("main .alarm-row.ringing")].some((row) => {
    const { top } = row.getBoundingClientRect();
    return top >= covered && top - distance < covered;
  });
}

/**
 * Scrolls until a control is back at its height in the window.
 * @param {Element} control
 * @param {number} top
 */
function holdAt(control, top) {
  const offset = () => Math.round(control.getBoundingClientRect().top - top);
  if (offset() === 0 || wouldHideAlarm(offset())) return;
  if (offset() > 0) setRoom(Math.max(0, room.above - offset()), room.below);
  scrollBy(0, offset());
  if (offset() > 0) setRoom(room.above, room.below + offset());
  if (offset() < 0) setRoom(room.above - offset(), room.below);
  scrollBy(0, offset());
}

/**
 * Every change that the user did not ask for goes through here. None is ever put off.
 * @template Result
 * @param {() => Result} change Must have changed the page by the time that it returns.
 * @returns {Result}
 */
export function steadily(change) {
  const before = describeControls();
  const held = controlUnderPointer();
  const top = held?.getBoundingClientRect().top ?? 0;
  const result = change();
  if (held?.isConnected) holdAt(held, top);
  if (!held) setRoom(0, 0);
  noteChanges(before);
  return result;
}

// A press acts on what its user saw. One on a control that has changed unseen is refused, and the page says so.

import { byId } from "./dom.js";

/** What acts when it is pressed, or chooses what to act on. */
const CONTROLS = "#page form[method=post] :is(button:not([type=button]), input[type=checkbox]), #page a[data-dialogue]";
/** Nobody takes in a change, and decides on it, in less time than this. */
const REACTION_TIME = 800;
const NOTICE_TIME = 8_000;

/** @typedef {{meaning: string, box: DOMRect}} Description */

/** @type {WeakMap<Element, number>} When each control last came, moved or changed its meaning. */
const changedAt = new WeakMap();
/** @type {Set<Element>} Those that changed under a resting pointer or the focus. Their user may be looking elsewhere. */
const unseen = new Set();
/** @type {{x: number, y: number} | undefined} */
let pointer;
let noticeTimer = 0;

/** @param {unknown} target */
const controlAt = (target) => (target instanceof Element ? target.closest(CONTROLS) : null);

export const controlUnderPointer = () => controlAt(pointer && document.elementFromPoint(pointer.x, pointer.y));

/**
 * What a form sends that its user cannot see. `once` is new in every rendering, and means nothing.
 * @param {HTMLFormElement} form
 */
function hiddenMeaning(form) {
  const fields = [...form.querySelectorAll("input[type=hidden]:not([name=once])")];
  const values = fields.map((field) => `${field.getAttribute("name")}=${field.getAttribute("value")}`);
  return [withoutQuery(form.getAttribute("action")), ...values].join("&");
}

/**
 * The query says only which page to return to.
 * @param {string | null} address
 */
const withoutQuery = (address) => address?.split("?")[0];

/** @returns {Map<Element, Description>} */
export function describeControls() {
  const forms = new Map([...document.forms].map((form) => [form, hiddenMeaning(form)]));
  const descriptions = new Map();
  for (const control of document.querySelectorAll(CONTROLS)) {
    const form = control.closest("form");
    const address = withoutQuery(control.getAttribute("href") ?? control.getAttribute("formaction"));
    const meaning = [form && forms.get(form), address, control.getAttribute("name"), control.getAttribute("value")].join(" ");
    descriptions.set(control, { meaning, box: control.getBoundingClientRect() });
  }
  return descriptions;
}

/**
 * Whether a press at the middle of a control's old place still hits it. A scroll bar that appears moves it less.
 * @param {DOMRect} old
 * @param {DOMRect} now
 */
const isNear = (old, now) => Math.abs(old.left - now.left) <= old.width / 2 && Math.abs(old.top - now.top) <= old.height / 2;

/** @param {Map<Element, Description>} before */
export function noteChanges(before) {
  const pointed = controlUnderPointer();
  for (const [control, now] of describeControls()) {
    const old = before.get(control);
    const meansTheSame = old?.meaning === now.meaning;
    if (old && meansTheSame && isNear(old.box, now.box)) continue;
    changedAt.set(control, performance.now());
    if (control === pointed) unseen.add(control);
    // Enter in a field presses the form's first button.
    const hasFocus = control === document.activeElement || control === defaultButton(document.activeElement);
    if (hasFocus && !meansTheSame) unseen.add(control);
  }
}

/** @param {unknown} field */
function defaultButton(field) {
  if (!(field instanceof HTMLInputElement)) return null;
  return field.form?.querySelector("button:not([type=button])") ?? null;
}

/** Whoever moves the pointer or the focus to a control is looking at it. */
function forgetThoseLeft() {
  const attended = [controlUnderPointer(), document.activeElement, defaultButton(document.activeElement)];
  for (const control of unseen) {
    if (!attended.includes(control)) unseen.delete(control);
  }
}

/** @param {Event} event */
function stop(event) {
  event.preventDefault();
  event.stopImmediatePropagation();
}

function sayRefused() {
  const notice = byId("changed");
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = window.setTimeout(() => notice.toggleAttribute("hidden", true), NOTICE_TIME);
}

/** @param {MouseEvent} event Enter and Space make a click too. */
function guardClick(event) {
  const control = controlAt(event.target);
  if (!control) return;
  // The second click of a double click may land on the next page, where another control has taken the place.
  if (event.detail > 1 && !(control instanceof HTMLInputElement)) {
    stop(event);
    return;
  }
  const isFresh = performance.now() - (changedAt.get(control) ?? -Infinity) < REACTION_TIME;
  if (!isFresh && !unseen.has(control)) return;
  unseen.delete(control);
  stop(event);
  sayRefused();
}

/** @param {KeyboardEvent} event */
function guardEnter(event) {
  if (event.key !== "Enter" || event.isComposing || !(event.target instanceof Element)) return;
  // A key that is held down would press again what has just been refused.
  if (event.repeat && event.target.matches("input, button, a")) stop(event);
  // A form's first button may belong to a row that the field has nothing to do with.
  const row = defaultButton(event.target)?.closest(".alarm-row, tr");
  if (row && !row.contains(event.target)) stop(event);
}

document.addEventListener("click", guardClick, true);
document.addEventListener("keydown", guardEnter, true);
document.addEventListener("focusin", forgetThoseLeft);
document.addEventListener("pointermove", (event) => {
  pointer = event.pointerType === "touch" ? undefined : { x: event.clientX, y: event.clientY };
  if (unseen.size) forgetThoseLeft();
});
document.documentElement.addEventListener("pointerleave", () => {
  pointer = undefined;
});

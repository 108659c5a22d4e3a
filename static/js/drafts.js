// Keeps typed free text in the browser until the server has taken it.

import { byId } from "./dom.js";

/** Only these are kept. Any other field may hold a secret, or a setting that must not come back stale. */
const FIELDS = "form[method=post] :is(input[type=text], input:not([type]), textarea):is([name=note], [name=reason], [name=table], [data-draft])";
const PREFIX = "gaugehouse-draft ";
/** Holds, for this tab, the drafts of the form that it last sent. */
const SENT = "gaugehouse-sent";
/** About a shift. */
const LIFETIME = 12 * 3_600_000;

/** @typedef {HTMLInputElement | HTMLTextAreaElement} Field */

const user = document.body.dataset.user;
/** @type {Map<string, Field>} The fields that this page has had, by the keys of their drafts. */
const known = new Map();
/** @type {string[]} The drafts of a form that this page refuses. It shows their text in a form of its own. */
let refusedKeys = [];

/** @param {ParentNode} parent */
const fieldsIn = (parent) => /** @type {Field[]} */ ([...parent.querySelectorAll(FIELDS)]);

const storedKeys = () => Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));

/** @param {Field} field */
function keyOf(field) {
  const action = new URL(field.form?.getAttribute("action") ?? "", location.href).pathname;
  // A dialogue is the same form over whichever page it is shown.
  const page = field.closest("dialog") ? action : location.pathname;
  return PREFIX + JSON.stringify([user, page, action, field.name]);
}

/**
 * @param {string} key
 * @returns {string | undefined}
 */
function read(key) {
  const draft = JSON.parse(localStorage.getItem(key) ?? "null");
  return draft && Date.now() - draft.time < LIFETIME ? draft.text : undefined;
}

/** @param {Field} field */
function save(field) {
  if (field.value) localStorage.setItem(keyOf(field), JSON.stringify({ text: field.value, time: Date.now() }));
  else localStorage.removeItem(keyOf(field));
}

/** @param {string[]} keys */
function forget(keys) {
  for (const key of keys) localStorage.removeItem(key);
}

/** The drafts whose fields an update has taken off the page. */
function strandedKeys() {
  const gone = [...known].filter(([, field]) => !field.isConnected && !field.closest("dialog"));
  return gone.map(([key]) => key).filter(read);
}

function showStranded() {
  const text = strandedKeys().map(read).join("\n");
  byId("stranded").hidden = !text;
  // Writing it again would undo a selection that is about to be copied.
  if (byId("stranded-text").textContent !== text) byId("stranded-text").textContent = text;
}

/** Puts drafts into the fields that are new on the page, unless the server has filled them. */
function restoreDrafts() {
  for (const field of fieldsIn(document)) {
    const key = keyOf(field);
    if (known.get(key) === field) continue;
    known.set(key, field);
    field.value ||= read(key) ?? "";
  }
  showStranded();
}

/** The server answers a form that it has taken with a redirect, and one that it refuses with a page. */
function settleLastSent() {
  /** @type {{keys: string[], from: string} | null} */
  const sent = JSON.parse(sessionStorage.getItem(SENT) ?? "null");
  sessionStorage.removeItem(SENT);
  const [arrival] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  if (!sent || !user || arrival.type === "back_forward" || !document.referrer) return;
  if (new URL(document.referrer).pathname !== sent.from) return;
  if (arrival.redirectCount > 0) forget(sent.keys);
  else refusedKeys = sent.keys;
}

document.addEventListener("input", ({ target }) => {
  if (target instanceof Element && target.matches(FIELDS)) save(/** @type {Field} */ (target));
});

document.addEventListener("submit", ({ target }) => {
  if (!(target instanceof HTMLFormElement)) return;
  if (target.getAttribute("action") === "/logout") forget(storedKeys());
  const keys = fieldsIn(target).map(keyOf);
  if (keys.length) sessionStorage.setItem(SENT, JSON.stringify({ keys: [...keys, ...refusedKeys], from: location.pathname }));
  else sessionStorage.removeItem(SENT);
});

// A link that is followed while a form hangs may redirect too, which must not pass for the form's success.
document.addEventListener("click", ({ target }) => {
  if (target instanceof Element && target.closest("a[href]")) sessionStorage.removeItem(SENT);
});

byId("discard").addEventListener("click", () => {
  forget(strandedKeys());
  showStranded();
});

// Back may bring the page back as it was left, with text that has since been taken.
addEventListener("pageshow", ({ persisted }) => {
  if (!persisted) return;
  sessionStorage.removeItem(SENT);
  for (const [key, field] of known) field.value = read(key) ?? field.defaultValue;
});

document.addEventListener("htmx:after:swap", restoreDrafts);
document.addEventListener("dialogue", restoreDrafts);
forget(storedKeys().filter((key) => !read(key)));
settleLastSent();
restoreDrafts();

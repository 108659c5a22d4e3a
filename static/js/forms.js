// What forms do in the browser. They work without it.

import { make } from "./dom.js";

/**
 * Shows, within each `data-switch`, only the `data-when` parts for the value of the field that it names. A part that
 * depends on another field names that in `data-of`.
 */
function showChosenParts() {
  for (const group of document.querySelectorAll("[data-switch]")) {
    for (const part of group.querySelectorAll("[data-when]")) {
      const field = document.getElementById(`f-${part.getAttribute("data-of") ?? group.getAttribute("data-switch")}`);
      const chosen = field instanceof HTMLSelectElement || field instanceof HTMLInputElement ? field.value : "";
      part.toggleAttribute("hidden", !part.getAttribute("data-when")?.split(" ").includes(chosen));
    }
  }
}

showChosenParts();
document.addEventListener("change", showChosenParts);

// A choice that changes which fields there are has the server lay the form out again.
document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLSelectElement && target.dataset.submit) target.form?.requestSubmit(document.getElementById(target.dataset.submit));
});

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

/**
 * Shows a confirmation page's form over this page. Cancel has the focus, so that a stray Enter works nothing.
 * @param {string} url
 */
async function openDialogue(url) {
  const page = new DOMParser().parseFromString(await (await fetch(url)).text(), "text/html");
  const form = page.getElementById("dialogue");
  if (!form) throw new Error("there is no dialogue");
  const dialogue = document.body.appendChild(document.createElement("dialog"));
  dialogue.setAttribute("aria-labelledby", "question");
  dialogue.append(form);
  dialogue.addEventListener("close", () => dialogue.remove());
  document.dispatchEvent(new Event("dialogue"));
  dialogue.showModal();
}

document.addEventListener("click", (event) => {
  const link = event.target instanceof Element ? event.target.closest("a") : null;
  const dialogue = link?.closest("dialog");
  if (link && "dialogue" in link.dataset) {
    event.preventDefault();
    if (event.detail < 2) openDialogue(link.href).catch(() => location.assign(link.href));
  } else if (dialogue && link && "close" in link.dataset) {
    event.preventDefault();
    dialogue.close();
  }
});

document.addEventListener("keydown", (event) => {
  const box = document.querySelector("#find input");
  const typing = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
  if (event.key !== "/" || typing || event.ctrlKey || event.metaKey || !(box instanceof HTMLInputElement)) return;
  event.preventDefault();
  box.select();
  box.focus();
});

for (const box of document.querySelectorAll("[data-scroll-end]")) box.scrollLeft = box.scrollWidth;

const zone = document.querySelector("[data-local-zone]");
if (zone instanceof HTMLInputElement) zone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;

const attention = document.querySelector("[aria-invalid], [data-focus] :is(select, input[type=text])");
if (attention instanceof HTMLElement) attention.focus();

document.querySelector("[data-print]")?.addEventListener("click", () => print());

// A large file takes a while to send and to read.
document.addEventListener("submit", ({ target }) => {
  if (!(target instanceof HTMLFormElement) || !target.dataset.busy) return;
  if (target.hasAttribute("aria-busy")) return;
  const note = make("p", "notice");
  note.setAttribute("role", "status");
  note.append(document.createElement("progress"), ` ${target.dataset.busy}`);
  target.before(note);
  target.setAttribute("aria-busy", "true");
  addEventListener("pagehide", () => [note.remove(), target.removeAttribute("aria-busy")], { once: true });
});

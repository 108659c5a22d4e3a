// Keeps a live page current.

import { byId } from "./dom.js";
import { fetchHtml, oneAtATime } from "./fetching.js";
import { noteFetch, noteGone } from "./lost.js";
import { steadily } from "./steady.js";
import { onStream } from "./stream.js";

/** A page in the background is fetched no more often than this. Its banner is not held back. */
const BACKGROUND_PAUSE = 15_000;

let lastAsked = 0;

export const refresh = oneAtATime(async () => {
  lastAsked = performance.now();
  const answer = await fetchHtml(location.pathname + location.search);
  if (answer?.status === 200) {
    const target = byId("page");
    const swap = "outerMorph ignoreTitle:true";
    await steadily(() => htmx.swap({ text: answer.text, target, sourceElement: target, select: "#page", swap }));
  }
  noteGone(answer?.status === 404);
  noteFetch("page", answer?.status === 200 || answer?.status === 404);
});

/**
 * Changes the page's address, so that the view can be sent to a colleague, and shows what it now names.
 * @param {Record<string, string>} params An empty value removes its parameter.
 * @param {boolean} [step] Whether the back button returns to the view before.
 */
export function setParams(params, step = false) {
  const url = new URL(location.href);
  for (const [name, value] of Object.entries({ at: "", ...params })) {
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  history[step ? "pushState" : "replaceState"](null, "", url);
  refresh();
}

/** @param {() => void} react Is called now, and after each update. */
export function onUpdate(react) {
  byId("page").addEventListener("htmx:after:swap", ({ target }) => {
    if (target === byId("page")) react();
  });
  react();
}

onStream("update", () => {
  if (!document.hidden || performance.now() - lastAsked >= BACKGROUND_PAUSE) refresh();
});
document.body.addEventListener("update", refresh);
addEventListener("popstate", refresh);

document.addEventListener("input", ({ target }) => {
  if (!(target instanceof HTMLInputElement || target instanceof HTMLSelectElement) || !("param" in target.dataset)) return;
  // Of two controls for one parameter, only the one last used holds.
  for (const other of document.getElementsByName(target.name)) if (other !== target && "value" in other) other.value = "";
  setParams({ [target.name]: target.value });
});
document.getElementById("search")?.addEventListener("submit", (event) => event.preventDefault());

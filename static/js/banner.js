// Keeps the alarm banner current on every page. It is fetched by itself, so a slow or failing page does not hold it up.

import { OUR_MARK, fetchHtml, oneAtATime } from "./fetching.js";
import { noteFetch } from "./lost.js";
import { steadily } from "./steady.js";
import { onStream } from "./stream.js";
import { showTitle } from "./title.js";

let failing = false;

const refreshBanner = oneAtATime(async () => {
  const target = document.getElementById("banner-place");
  if (!target) return;
  const answer = await fetchHtml("/alarm-banner");
  failing = answer?.status !== 200;
  if (!answer || failing) {
    noteFetch("banner", false);
    return;
  }
  await steadily(() => htmx.swap({ text: answer.text, target, sourceElement: target, swap: "innerMorph" }));
  noteFetch("banner", true);
  showTitle();
  // The sound is not imported, so that a browser in which it fails still gets the banner.
  document.dispatchEvent(new Event("banner"));
});

onStream("alarm", refreshBanner);
onStream("update", refreshBanner);
// The fetch that failed may have been for an alarm, and the next event may be ten seconds away.
onStream("tick", () => {
  if (failing) refreshBanner();
});
showTitle();

// A part that htmx picks out of a whole page would vanish if a proxy's page came instead.
document.addEventListener("htmx:before:swap", (event) => {
  const { ctx } = /** @type {CustomEvent} */ (event).detail;
  if (ctx.select && !ctx.text.includes(OUR_MARK)) event.preventDefault();
});

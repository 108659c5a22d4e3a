// A tab in the background shows only its title. So that says when an alarm rings, or the server is lost.

import { byId } from "./dom.js";

const plainTitle = document.title;

export function showTitle() {
  const parts = [];
  const lost = byId("lost");
  if (!lost.hidden) parts.push(`✕ ${lost.dataset.title}`);
  const ringing = document.querySelector("#banner.ringing a");
  if (ringing) parts.push(`⚠ ${ringing.textContent?.trim().replace(/\s+/g, " ")}`);
  parts.push(plainTitle);
  const title = parts.join(" · ");
  if (document.title !== title) document.title = title;
}

// Fails if a script or style sheet under static/ needs what Chrome 109 or Firefox 115 lacks.

import assert from "node:assert";
import { readFileSync, readdirSync } from "node:fs";
import { lackingInScript } from "./browsers/scripts.js";
import { lackingInStyles } from "./browsers/styles.js";

/**
 * What a file uses only where it is there, or can do without.
 * @type {Record<string, string[]>}
 */
const GUARDED = {
  "css/desk.css": [":has", "size"],
  "css/operations.css": ["font-family: ui-monospace"],
  "js/wall.js": [".wakeLock"],
  "vendor/htmx/htmx.min.js": [
    ...["Document.parseHTMLUnsafe", ".moveBefore", ".startViewTransition"],
    ...["navigation", ".navigationType", ".canIntercept", ".hashChange", ".intercept"],
  ],
  "vendor/leaflet/leaflet.css": ["Unexpected input", "-webkit-user-drag", "-webkit-tap-highlight-color", "print-color-adjust", "print-color-adjust: exact"],
  "vendor/leaflet/leaflet.js": ["orientation", ".TouchEvent", ".sourceCapabilities", ".playsInline"],
};

/**
 * Members of a file's own objects that have the name of something new.
 * @type {Record<string, string[]>}
 */
const NAMESAKES = {
  "js/chart.js": [".config"],
  "js/place.js": [".ready"],
  "vendor/htmx/htmx.min.js": [".config", ".sourceElement", ".changed", ".capture"],
  "vendor/leaflet/leaflet.js": [".isValid", ".watch", ".timestamp", ".enabled", ".layer", ".display", ".attribution", ".keyboard"],
  "vendor/markercluster/leaflet.markercluster.js": [".layer"],
  "vendor/uplot/uPlot.iife.min.js": [".format"],
};

// The check itself must be able to fail.
assert.deepEqual(lackingInScript("Object.groupBy(a.toSorted(), AbortSignal.any(b)); c.ariaBusy").sort(), [".ariaBusy", ".toSorted", "AbortSignal.any", "Object.groupBy"]);
assert.deepEqual(lackingInStyles("a:has(b) { color: color-mix(in srgb, red, blue); top: 1lh }"), [":has", "color-mix()", "lh"]);
assert.deepEqual(lackingInStyles("a { & b { top: 0 } }"), ["nesting"]);

for (const entry of readdirSync("static", { recursive: true, encoding: "utf8" })) {
  const path = entry.replaceAll("\\", "/");
  if (!/\.(js|css)$/.test(path)) continue;
  const find = path.endsWith(".js") ? lackingInScript : lackingInStyles;
  const found = new Set(find(readFileSync(`static/${path}`, "utf8")));
  const lacking = [...found].filter((name) => !GUARDED[path]?.includes(name) && !NAMESAKES[path]?.includes(name));
  if (lacking.length === 0) continue;
  console.error(`static/${path} needs what Chrome 109 or Firefox 115 lacks: ${lacking.join(", ")}`);
  process.exitCode = 1;
}

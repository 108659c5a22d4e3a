// The station map: a marker for each station, kept current.

import { openMap, reloadOnChange } from "./basemap.js";
import { byId, make } from "./dom.js";
import { fetchJson, oneAtATime } from "./fetching.js";
import { arrangeLabels } from "./labels.js";
import { onUpdate } from "./live.js";
import { noteFetch } from "./lost.js";

/**
 * @typedef {object} Brief A station as the server words it.
 * @property {string} code
 * @property {string} name
 * @property {string} river
 * @property {[number, number]} position
 * @property {string} state
 * @property {number} rank Lower is worse.
 * @property {string} state_text
 * @property {string} link_text
 * @property {string[]} alarms
 * @property {boolean} ringing
 * @property {string} level
 * @property {string} arrow
 * @property {string} tendency
 * @property {string} over
 * @property {[string, string]} rain
 * @property {string} rain_note What a * after those means.
 * @property {string} rain_age Empty unless the gauge has stopped or failed.
 * @property {string} age
 * @property {boolean} stale
 * @property {number} place In the list that the server gave.
 * @property {Wet | null} wet When the map is coloured by rain, and the station has a gauge.
 */
/** @typedef {{number: string, total: string, class: string, incomplete: boolean, doubtful: boolean, marks: string}} Wet */
/** @typedef {L.Marker & {brief: Brief}} Pin */

const words = byId("map").dataset;
const map = openMap();
reloadOnChange();
/** A wall keeps all its stations in view, unless its address names a view. */
const follows = "follow" in byId("roster").dataset && !location.hash;

const view = location.hash.slice(1).split("/").map(Number);
let placed = view.length === 3 && view.every(Number.isFinite);
if (placed) map.setView([view[1], view[2]], view[0], { animate: false });
map.on("moveend", () => {
  const { lat, lng } = map.getCenter();
  if (placed && !follows) history.replaceState(null, "", `#${map.getZoom()}/${lat.toFixed(4)}/${lng.toFixed(4)}`);
});

/** @param {Brief} brief */
const isCalm = ({ state }) => state === "normal" || state === "no_data";

/** @param {Wet} wet */
const wetClasses = (wet) => `wet ${wet.class}${wet.incomplete ? " incomplete" : ""}`;

/** @param {Wet} wet */
function signedNumber({ number, incomplete, doubtful, class: grade }) {
  if (grade === "wet-none") return number;
  return `${number}${incomplete ? "*" : ""}${doubtful ? "?" : ""}`;
}

/**
 * The marker is the total on its colour. A state that is not calm keeps its own mark beside that.
 * @param {Brief} brief
 * @param {Wet} wet
 */
function drawRainPin(brief, wet) {
  const text = make("span", "label", make("b", "", brief.name), wet.marks);
  const mark = isCalm(brief) ? "" : make("span", `mark ${brief.state}`);
  const pin = make("div", "by-rain", mark, make("span", wetClasses(wet), signedNumber(wet)), text);
  pin.title = [wet.total, wet.marks, brief.state_text].filter(Boolean).join(" · ");
  return pin;
}

/** @param {Brief} brief */
function drawStatePin(brief) {
  const [value, stale] = brief.level ? [`${brief.level} ${brief.arrow}`, brief.stale] : [brief.rain[0], brief.rain_age];
  const text = make("span", "label", make("b", "", brief.name), make("span", stale ? "stale" : "", value));
  const pin = make("div", "", make("span", `mark ${brief.state}`), text);
  pin.title = brief.state_text;
  return pin;
}

/** @param {Brief} brief */
function drawLabel(brief) {
  const pin = brief.wet ? drawRainPin(brief, brief.wet) : drawStatePin(brief);
  pin.classList.add("pin", brief.state);
  pin.classList.toggle("ringing", brief.ringing);
  Object.assign(pin.dataset, { code: brief.code, rank: brief.rank });
  return L.divIcon({ html: pin, className: "", iconSize: [20, 20] });
}

/**
 * Of thousands of stations, most stay inside clusters, so each is drawn only when it is shown.
 * @param {Brief} brief
 */
function label(brief) {
  /** @param {HTMLElement} [old] */
  const createIcon = (old) => drawLabel(brief).createIcon(old);
  return Object.assign(L.divIcon(), { createIcon });
}

/** @param {Brief} brief */
function card(brief) {
  const link = make("a", "", make("b", "", brief.name));
  link.href = `/stations/${brief.code}`;
  const lines = [
    make("p", "", link, ` ${brief.code} ${brief.river}`),
    make("p", "", make("b", "state", brief.state_text), ` · ${brief.link_text}`),
    brief.level && make("p", brief.stale ? "stale" : "", `${brief.level} ${brief.arrow} ${brief.tendency}`),
    brief.over && make("p", "", brief.over),
    brief.wet ? make("p", "", make("span", `wet ${brief.wet.class}`, brief.wet.total), ` ${brief.wet.marks}`) : "",
    brief.rain[0] && make("p", brief.rain_age && "stale", `${words.rain}: ${brief.rain.join(" / ")} ${brief.rain_note} `, make("span", "old", brief.rain_age)),
    ...brief.alarms.map((title) => make("p", "state", `⚠ ${title}`)),
    brief.ringing ? make("p", "", make("b", "unseen-alarm", words.ringing ?? "")) : "",
    make("p", brief.stale ? "old" : "muted", brief.age),
  ];
  return make("div", brief.state, ...lines);
}

/**
 * The greatest total of a cluster. It is incomplete if any gauge is, since that one may be the wettest.
 * @param {Brief[]} briefs
 * @returns {Wet | undefined}
 */
function wettestOf(briefs) {
  // The server lists the wettest first, and stations with no gauge last.
  const { wet } = briefs.reduce((a, b) => (b.place < a.place ? b : a));
  return wet ? { ...wet, incomplete: briefs.some((brief) => brief.wet?.incomplete) } : undefined;
}

/**
 * A cluster has the mark of its worst station and the colour of its wettest, so that zooming out hides no flood.
 * @param {Brief[]} briefs
 */
function drawCluster(briefs) {
  const worst = briefs.reduce((a, b) => (b.rank < a.rank ? b : a));
  const mark = make("span", `mark ${worst.state}`);
  const wet = wettestOf(briefs);
  if (wet) {
    const count = make("small", "", `(${briefs.length})`);
    const icon = make("div", `cluster ${worst.state} ${wetClasses(wet)}`, isCalm(worst) ? "" : mark, signedNumber(wet), count);
    icon.title = `${wet.total} · ${worst.state_text}`;
    return icon;
  }
  const alike = briefs.filter((brief) => brief.state === worst.state).length;
  const icon = make("div", `cluster ${worst.state}`, mark, alike < briefs.length ? `${alike}/${briefs.length}` : String(alike));
  icon.title = worst.state_text;
  return icon;
}

/** A marker that holds a total is wider, so it needs more room. */
const CLUSTER_RADIUS = { state: 56, rain: 76 };
let byRain = false;

const clusters = L.markerClusterGroup({
  maxClusterRadius: () => (byRain ? CLUSTER_RADIUS.rain : CLUSTER_RADIUS.state),
  showCoverageOnHover: false,
  iconCreateFunction(cluster) {
    const briefs = cluster.getAllChildMarkers().map((pin) => /** @type {Pin} */ (pin).brief);
    return L.divIcon({ html: drawCluster(briefs), className: "", iconSize: [48, 28] });
  },
}).addTo(map);

let arranging = 0;
function arrange() {
  cancelAnimationFrame(arranging);
  arranging = requestAnimationFrame(() => arrangeLabels(map.getContainer()));
}
map.on("moveend layeradd", arrange);
// Markers slide to their places.
map.getContainer().addEventListener("transitionend", arrange);
clusters.on("animationend spiderfied unspiderfied", arrange);

/** @type {Map<string, Pin>} */
const pins = new Map();

/** @param {Brief} brief */
const looks = (brief) => [brief.name, brief.state, brief.ringing, brief.level, brief.arrow, brief.rain[0], brief.stale, !brief.rain_age, JSON.stringify(brief.wet)].join();

/** @param {Brief[]} briefs */
function showStations(briefs) {
  if (byRain !== briefs.some(({ wet }) => wet)) {
    byRain = !byRain;
    // Clusters take up a new radius only when they start afresh.
    clusters.clearLayers();
    pins.clear();
  }
  const wanted = new Map(briefs.map((brief, place) => [brief.code, Object.assign(brief, { place })]));
  const gone = [...pins.values()].filter(({ brief }) => String(wanted.get(brief.code)?.position) !== String(brief.position));
  gone.forEach(({ brief }) => pins.delete(brief.code));
  clusters.removeLayers(gone);

  const added = [];
  const changed = [];
  for (const brief of briefs) {
    const pin = pins.get(brief.code);
    if (!pin) {
      const marker = L.marker(brief.position, { icon: label(brief), zIndexOffset: -1000 * brief.rank, riseOnHover: true });
      const created = Object.assign(marker, { brief });
      pins.set(brief.code, created);
      added.push(created.bindPopup(() => card(created.brief)));
      continue;
    }
    const before = pin.brief;
    pin.brief = brief;
    if (looks(brief) !== looks(before)) pin.setIcon(label(brief)).setZIndexOffset(-1000 * brief.rank);
    if (brief.state !== before.state || JSON.stringify(brief.wet) !== JSON.stringify(before.wet)) changed.push(pin);
    if (pin.isPopupOpen()) pin.getPopup()?.update();
  }
  clusters.addLayers(added);
  if (changed.length) clusters.refreshClusters(changed);
  if (!placed || (follows && added.length + gone.length > 0)) showAll();
  arrange();
}

function showAll() {
  if (!pins.size) return;
  placed = true;
  const bounds = L.latLngBounds([...pins.values()].map(({ brief }) => brief.position));
  map.fitBounds(bounds, { paddingTopLeft: [50, 40], paddingBottomRight: [follows ? 160 : 130, 40], maxZoom: 11, animate: false });
}

if (follows) {
  map.on("resize", showAll);
  // Somebody may have looked closer and walked away.
  setInterval(() => document.body.classList.contains("idle") && showAll(), 120_000);
}

/** Drawing a map of thousands may take at most one part in this many of the browser's time. */
const DRAWING_SHARE = 4;
const LONGEST_REST = 5_000;

/** @type {string | undefined} */
let shown;
let restUntil = 0;

async function loadMarkers() {
  const rest = restUntil - performance.now();
  if (byId("roster").dataset.markers === shown && rest > 0) await new Promise((resolve) => setTimeout(resolve, rest));
  const url = byId("roster").dataset.markers ?? "";
  const briefs = await fetchJson(url, Array.isArray);
  noteFetch("markers", briefs);
  if (!briefs) return;
  const started = performance.now();
  showStations(briefs);
  const took = performance.now() - started;
  // The first drawing of a view makes every marker, and says nothing of the later ones.
  restUntil = url === shown ? started + Math.min(took * DRAWING_SHARE, LONGEST_REST) : 0;
  shown = url;
}

onUpdate(oneAtATime(loadMarkers));

// What every map is drawn on: the bundled coasts and rivers, the chosen tiles, and the office's own layers.

import { byId, make, onThemeChange, token } from "./dom.js";
import { fetchJson } from "./fetching.js";
import { noteFetch } from "./lost.js";

/**
 * @typedef {object} Tiles
 * @property {string[]} urls
 * @property {string} subdomains
 * @property {[number, number]} zooms
 * @property {boolean} gcj02
 * @property {string} attribution
 * @property {string | null} attribution_url
 */

const RETRY_TIME = 5_000;
const CHECK_TIME = 60_000;

/**
 * Tries until the server gives it.
 * @param {string} url
 * @param {(json: any) => boolean} isExpected
 * @param {(came: boolean) => void} [report] Is told how each try went.
 * @returns {Promise<any>}
 */
async function insist(url, isExpected, report) {
  for (;;) {
    const found = await fetchJson(url, isExpected);
    report?.(Boolean(found));
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, RETRY_TIME));
  }
}

/** @returns {Promise<{tiles: Tiles, layers: number[]}>} */
const fetchBase = () => insist("/map/base", (json) => "tiles" in json, (came) => noteFetch("base map", came));

const base = await fetchBase();

/** Loads the page again after an upgrade, or once an administrator has changed what the map is drawn on. */
export async function reloadOnChange() {
  do await new Promise((resolve) => setTimeout(resolve, CHECK_TIME));
  while (JSON.stringify(await fetchBase()) === JSON.stringify(base));
  location.reload();
}

/** Shifts within the projection, so that every position, drawn or clicked, is still in WGS 84. */
function shiftedToGcj02() {
  const mercator = L.Projection.SphericalMercator;
  /** @param {L.LatLngLiteral} point @param {boolean} onto */
  const shift = ({ lat, lng }, onto) => {
    const [x, y] = onto ? gcoord.transform([lng, lat], gcoord.WGS84, gcoord.GCJ02) : gcoord.transform([lng, lat], gcoord.GCJ02, gcoord.WGS84);
    return L.latLng(y, x);
  };
  /** @type {L.Projection} */
  const projection = {
    bounds: mercator.bounds,
    project: (point) => mercator.project(shift(point, true)),
    unproject: (point) => shift(mercator.unproject(point), false),
  };
  return { ...L.CRS.EPSG3857, projection };
}

/** @param {L.Map} map */
function addTiles(map) {
  const { urls, subdomains, zooms, attribution, attribution_url: href } = base.tiles;
  const credit = href ? Object.assign(make("a", "", attribution), { href, target: "_blank" }) : make("span", "", attribution);
  const warning = Object.assign(make("p", "notice no-tiles", byId("map").dataset.noTiles ?? ""), { hidden: true });
  byId("map").append(warning);
  for (const url of urls) {
    // OpenStreetMap and Tianditu refuse a request that does not say which site it is from.
    const layer = L.tileLayer(url, { subdomains, minZoom: zooms[0], maxNativeZoom: zooms[1], referrerPolicy: "origin" });
    layer.on("tileload", () => warning.remove());
    layer.on("load", () => (warning.hidden = url.startsWith("/")));
    layer.addTo(map);
  }
  if (urls.length && attribution) map.attributionControl.addAttribution(credit.outerHTML);
}

/** @type {L.StyleFunction} */
function style(feature) {
  const water = { color: token("river"), fillColor: token("sea"), fillOpacity: 1 };
  switch (feature?.properties.kind) {
    case "land":
      return { color: token("line"), weight: 1, fillColor: token("land"), fillOpacity: 1 };
    case "lakes":
      return { ...water, weight: 0.5 };
    case "rivers":
      return { ...water, weight: 1, fill: false };
    default:
      return { ...water, weight: feature?.geometry.type.includes("Line") ? 2.5 : 1, fillOpacity: 0.25 };
  }
}

/**
 * @param {L.Map} map
 * @param {string} url
 * @param {L.GeoJSONOptions} options
 */
async function addShapes(map, url, options) {
  const shapes = await insist(url, (json) => "type" in json);
  const layer = L.geoJSON(shapes, { style, ...options }).addTo(map);
  onThemeChange(() => layer.setStyle(style));
  return layer;
}

/** @type {Map<number, Promise<L.GeoJSON>>} The office's own layers, by their IDs, once a map has been opened. */
export const ownLayers = new Map();

/** Further out than this, the tiles do not show. */
export const leastTileZoom = base.tiles.zooms[0];

/** @param {L.MapOptions} [options] */
export function openMap(options) {
  const words = byId("map").dataset;
  const crs = base.tiles.gcj02 ? shiftedToGcj02() : L.CRS.EPSG3857;
  // Tiles are sharp only at whole zooms.
  const zoomSnap = base.tiles.urls.length ? 1 : 0.25;
  const map = L.map("map", { crs, preferCanvas: true, zoomControl: false, minZoom: 2, maxZoom: 18, zoomSnap, ...options }).setView([30, 105], 3);
  L.control.zoom({ zoomInTitle: words.zoomIn, zoomOutTitle: words.zoomOut }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  map.attributionControl.setPrefix("Leaflet").addAttribution("Natural Earth");
  // Under the tiles, where it shows if they do not come.
  map.createPane("base").style.zIndex = "150";
  addShapes(map, "/static/vendor/natural-earth/world.json", { pane: "base", interactive: false });
  addTiles(map);
  for (const id of base.layers) {
    const shapes = addShapes(map, `/api/v1/map-layers/${id}`, {
      pointToLayer: (_, position) => L.circleMarker(position, { radius: 3 }),
      onEachFeature: ({ properties }, layer) => {
        if (properties.name) layer.bindTooltip(make("span", "", properties.name), { sticky: true });
      },
    });
    ownLayers.set(id, shapes);
  }
  // The banner of an alarm takes its room from the map.
  new ResizeObserver(() => map.invalidateSize()).observe(byId("map"));
  return map;
}

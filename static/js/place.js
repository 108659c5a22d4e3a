// A small map of the stations. In a station's form, a click on it gives the position. In the map's settings, it goes to
// what was uploaded.

import { leastTileZoom, openMap, ownLayers } from "./basemap.js";
import { byId, make, token } from "./dom.js";

/** @typedef {{zoom: number, north_west: number[], south_east: number[], middle: number[]}} Footprint In columns and rows of tiles. */

const TILE_SIZE = 256;
/** A layer of one point has no extent to fit. */
const CLOSEST_ZOOM = 14;
/** More than this would slow the form, and help nobody. */
const MAX_OTHERS = 2_000;

const map = openMap({ scrollWheelZoom: false });
// Until it is clicked, the wheel scrolls the page.
map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
const fields = ["f-latitude", "f-longitude"].map((id) => document.getElementById(id)).filter((field) => field instanceof HTMLInputElement);
const icon = L.divIcon({ className: "placed", iconSize: [22, 22] });
const pin = L.marker([0, 0], { icon, draggable: true, keyboard: false });

/** Moves the pin to what the fields say, and says whether they hold a position. */
function follow() {
  const [lat, lng] = fields.map(({ value }) => (value.trim() ? Number(value.normalize("NFKC")) : NaN));
  const valid = Math.abs(lat) <= 90 && Math.abs(lng) <= 180;
  if (valid) pin.setLatLng([lat, lng]).addTo(map);
  else pin.remove();
  return valid;
}

/** @param {L.LatLng} position */
function place(position) {
  const { lat, lng } = position.wrap();
  [fields[0].value, fields[1].value] = [lat.toFixed(5), lng.toFixed(5)];
  follow();
}

/** @param {Footprint} footprint */
function showTiles({ zoom, north_west, south_east, middle }) {
  /** @type {(tile: number[], inward: number) => L.LatLng} */
  const position = ([column, row], inward) => map.unproject([(column + inward) * TILE_SIZE, (row + inward) * TILE_SIZE], zoom);
  const bounds = L.latLngBounds(position(north_west, 0), position(south_east, 1));
  if (map.getBoundsZoom(bounds) >= leastTileZoom) map.fitBounds(bounds, { animate: false });
  else map.setView(position(middle, 0.5), leastTileZoom, { animate: false });
}

/** Goes to the tiles or the layer that the page names, and says whether there was one. */
async function showSubject() {
  /** @type {{tiles?: Footprint, layer_id?: number} | null} */
  const subject = JSON.parse(document.getElementById("tiles")?.dataset.subject ?? "null");
  if (subject?.tiles) {
    showTiles(subject.tiles);
    return true;
  }
  const shapes = await ownLayers.get(subject?.layer_id ?? NaN);
  if (!shapes?.getLayers().length) return false;
  map.fitBounds(shapes.getBounds(), { padding: [20, 20], maxZoom: CLOSEST_ZOOM, animate: false });
  return true;
}

if (fields.length) {
  byId("map").classList.add("placing");
  map.on("click", ({ latlng }) => place(latlng));
  pin.on("dragend", () => place(pin.getLatLng()));
  for (const field of fields) field.addEventListener("change", () => follow() && map.setView(pin.getLatLng(), Math.max(map.getZoom(), 9)));
}
if (follow()) map.setView(pin.getLatLng(), 11, { animate: false });

/** @type {[string, number, number][]} */
const others = await (await fetch("/map/places")).json();
for (const [name, lat, lng] of others.length > MAX_OTHERS ? [] : others) {
  L.circleMarker([lat, lng], { radius: 3, color: token("muted"), fillOpacity: 1 }).bindTooltip(make("span", "", name)).addTo(map);
}
const hasSubject = await showSubject();
if (hasSubject) byId("map").scrollIntoView({ block: "nearest" });
if (others.length && !hasSubject && !follow()) map.fitBounds(others.map(([, lat, lng]) => [lat, lng]), { padding: [30, 30], maxZoom: 11, animate: false });
byId("map").dataset.ready = "";

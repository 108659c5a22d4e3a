// Fetches a chart's series, and lays them out as uPlot wants them.

import { fetchJson } from "./fetching.js";
import { noteFetch } from "./lost.js";

/**
 * @typedef {object} Series
 * @property {string} url
 * @property {string} label
 * @property {string} owner Its station's name, if the chart has several stations.
 * @property {string} colour A token of the style sheet.
 * @property {string} unit
 * @property {string} axis
 * @property {string} quantity
 * @property {number | null} decimals
 * @property {number} figures Significant figures, where there are no fixed decimals.
 * @property {boolean} [original]
 */
/**
 * @typedef {{kind: string, value: number, label: string, unit: string, axis: string}} Mark
 * @typedef {object} Config What the server says to draw. Times are in milliseconds.
 * @property {number} from
 * @property {number} to
 * @property {string} zone
 * @property {Series[]} series
 * @property {Mark[]} marks
 * @property {{series: number, from: number, to: number, severity: string, label: string}[]} alarms
 * @property {Record<string, string>} words
 */
/** @typedef {{from: number, to: number, depth: number, incomplete?: boolean, doubtful?: boolean}} Bar Times are in seconds. */
/**
 * @typedef {object} Loaded
 * @property {Series} series
 * @property {[number[], (number | null)[]]} table Times in seconds, and values. A null breaks the line.
 * @property {Map<number, {value: number, quality: string}>} notGood The points of a line that are not good, by their times.
 * @property {{seconds: number, bars: Bar[], unplaced: Bar[]}} [rain]
 */

/** @param {string} time */
const seconds = (time) => Date.parse(time) / 1000;

/**
 * @param {Series} series
 * @param {{items: {time: string, value: number, quality?: string}[], gaps: {from: string, to: string}[]}} trend
 * @returns {Loaded}
 */
function asLine(series, { items, gaps }) {
  /** @type {[number, number | null][]} */
  const points = items.map(({ time, value }) => [seconds(time), value]);
  for (const { from, to } of gaps) points.push([(seconds(from) + seconds(to)) / 2, null]);
  points.sort((a, b) => a[0] - b[0]);
  /** @type {Loaded["notGood"]} */
  const notGood = new Map();
  for (const { time, value, quality } of items) {
    if (quality) notGood.set(seconds(time), { value, quality });
  }
  return { series, notGood, table: [points.map(([time]) => time), points.map(([, value]) => value)] };
}

/**
 * @param {Series} series
 * @param {{seconds: number, items: {start: string, end: string, sum: number | null, incomplete: boolean, doubtful: boolean, unplaced?: any}[]}} totals
 * @returns {Loaded}
 */
function asBars(series, totals) {
  const bars = totals.items.flatMap(({ start, end, sum, incomplete, doubtful }) =>
    sum === null ? [] : { from: seconds(start), to: seconds(end), depth: sum, incomplete, doubtful },
  );
  const unplaced = totals.items.flatMap(({ unplaced: rain }) => (rain ? { from: seconds(rain.since), to: seconds(rain.time), depth: rain.depth } : []));
  const middles = bars.map((bar) => (bar.from + bar.to) / 2);
  return { series, notGood: new Map(), table: [middles, bars.map((bar) => bar.depth)], rain: { seconds: totals.seconds, bars, unplaced } };
}

/**
 * @param {Config} config
 * @param {number} points
 * @returns {Promise<Loaded[] | undefined>} Undefined unless all of it came.
 */
export async function load(config, points) {
  const range = `from=${new Date(config.from).toISOString()}&to=${new Date(config.to).toISOString()}`;
  const requests = config.series.map(async (series) => {
    const rain = series.quantity === "rain";
    const route = rain ? `rain-bars?${range}&clip=true` : `trend?${range}&points=${points}&original=${series.original ?? false}`;
    const answer = await fetchJson(`${series.url}/${route}&marks=true`, (json) => Array.isArray(json.items));
    return answer && (rain ? asBars(series, answer) : asLine(series, answer));
  });
  const loaded = await Promise.all(requests);
  const whole = loaded.every(Boolean) ? loaded : undefined;
  noteFetch("chart", whole);
  return whole;
}

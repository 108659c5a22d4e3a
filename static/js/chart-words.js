// A chart's values in words, rounded and marked as the server does it for tables and reports.

/** @import { Bar, Config, Loaded, Series } from "./chart-data.js" */

/** Digits beyond these are binary noise. */
const TRUE_FIGURES = 12;
const MAX_FLOW_DECIMALS = 3;

/**
 * A decimal tie goes to the even digit, as hydrologists round.
 * @param {number} value
 * @param {number} decimals Negative to round to tens or hundreds.
 */
function fixed(value, decimals) {
  const scaled = Number((value * 10 ** decimals).toPrecision(TRUE_FIGURES));
  const isTie = Math.abs(scaled % 1) === 0.5;
  const whole = isTie ? 2 * Math.round(scaled / 2) : Math.round(scaled);
  return (whole / 10 ** decimals).toFixed(Math.max(decimals, 0));
}

/**
 * @param {Series} series
 * @param {number} value
 */
function figure({ decimals, figures, quantity }, value) {
  if (decimals !== null) return fixed(value, decimals);
  if (value === 0) return "0";
  const places = figures - 1 - Math.floor(Math.log10(Math.abs(value)));
  if (quantity === "discharge") return fixed(value, Math.min(places, MAX_FLOW_DECIMALS));
  return String(Number(value.toFixed(Math.min(Math.max(places, 0), 20))));
}

/**
 * @param {Series} series
 * @param {number} value
 */
export const amount = (series, value) => `${figure(series, value)} ${series.unit}`.trimEnd();

/** @param {Bar} bar */
export const signs = ({ incomplete, doubtful }) => `${incomplete ? "*" : ""}${doubtful ? "?" : ""}`;

/**
 * @param {Config} config
 * @param {Bar} bar
 */
function barNotes({ words, zone }, bar) {
  const write = uPlot.fmtDate("{MM}-{DD} {HH}:{mm}");
  const [from, to] = [bar.from, bar.to].map((time) => write(uPlot.tzDate(new Date(time * 1000), zone)));
  const notes = [`(${from} – ${to})`];
  if (bar.doubtful) notes.unshift(`? ${words.suspect}`);
  if (bar.incomplete) notes.unshift(`* ${words.incomplete}`);
  return notes.join(" ");
}

/**
 * What the legend says of the point or the bar under the pointer.
 * @param {Config} config
 * @param {Loaded} loaded
 * @param {number} time In seconds.
 * @param {number} value
 */
export function describe(config, { series, rain, notGood }, time, value) {
  const written = amount(series, value);
  const bar = rain?.bars.find(({ from, to }) => from <= time && time < to);
  if (bar) return `${written} ${barNotes(config, bar)}`;
  const quality = notGood.get(time)?.quality;
  if (!quality) return written;
  // A bad sample has a value only when the water is over the top of its sensor.
  return `${quality === "bad" ? "≥" : config.words[quality]} ${written}`;
}

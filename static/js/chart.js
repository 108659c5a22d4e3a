// The chart of the station and trends pages. The page says what to draw; zooming changes the page's address.

import { load } from "./chart-data.js";
import { axisWidth, LANE, paintAlarms, paintMarks, paintNotGood, paintNumbers, paintRain, paintUnits, scaleOf } from "./chart-paint.js";
import { chooseStretch, onStretch, paintStretch } from "./chart-stretch.js";
import { followFingers } from "./chart-touch.js";
import { describe } from "./chart-words.js";
import { byId, make, onThemeChange, token } from "./dom.js";
import { onUpdate, setParams } from "./live.js";

/** @import { Config, Loaded } from "./chart-data.js" */
/** @typedef {import("uplot")} Plot */

/** Series beyond this many have the colours again, so they are dashed. */
const COLOURS = 6;
/** The share of the height that rain may take, from the top. */
const RAIN_SHARE = 0.3;
/** Roughly the height that the axis of time and the units take from the chart. */
const FRAME = 64;
/** The same view is fetched again less often the longer it is, within these bounds. */
const RELOAD = { least: 2_000, most: 60_000 };
/** uPlot's mode that keeps a gap open across the times that other series add inside it. */
const WIDEN_GAPS = 2;
const DAY = 86_400;
const TICKS = [
  [365 * DAY, "{YYYY}"],
  [28 * DAY, "{YYYY}-{MM}"],
  [DAY, "{MM}-{DD}", "\n{YYYY}"],
  [60, "{HH}:{mm}", "\n{YYYY}-{MM}-{DD}", null, "\n{MM}-{DD}"],
  [1, "{HH}:{mm}:{ss}", "\n{YYYY}-{MM}-{DD}", null, "\n{MM}-{DD}"],
].map((row) => [...row, ...Array(8 - row.length).fill(null), 1]);

/** @type {{plot: Plot, shape: string, config: Config, loaded: Loaded[]} | undefined} */
let shown;
let fetched = { view: "", at: 0, busy: false };
let pending = false;
/** @type {[number, number] | undefined} The range of a pinch, until its data has come. */
let previewed;

const size = () => ({ width: document.getElementById("chart")?.clientWidth ?? 0, height: Math.min(460, Math.max(300, innerHeight * 0.48)) });

/**
 * @param {Config} config
 * @param {number} length In seconds.
 */
function per({ words }, length) {
  if (length < 3600) return words["per-minutes"].replace("#", String(length / 60));
  return words[length < DAY ? "per-hour" : length < 28 * DAY ? "per-day" : length < 365 * DAY ? "per-month" : "per-year"];
}

/**
 * @param {number} from In seconds.
 * @param {number} to
 */
function zoom(from, to) {
  const [start, end] = [Math.floor(from), Math.ceil(to)].map((time) => new Date(time * 1000).toISOString().replace(".000", ""));
  setParams({ range: "", from: start, to: end }, true);
}

function zoomOut() {
  if (!shown) return;
  const [from, to] = [shown.config.from / 1000, shown.config.to / 1000];
  zoom(2 * from - to, Math.max(to, Math.min(2 * to - from, Date.now() / 1000)));
}

/**
 * A stretch has been dragged across.
 * @param {number[]} range In seconds.
 */
function select([from, to]) {
  if (shown && !chooseStretch(from, to, shown.config.zone)) zoom(from, to);
}

/** @param {[number, number] | undefined} range */
function preview(range) {
  previewed = range;
  shown?.plot.setData(shown.plot.data);
}

/**
 * A line's range takes in its warning levels, and leaves the top of the chart to the rain, and the foot to named lanes of alarms.
 * @param {string} scale
 * @param {Config} config
 * @returns {import("uplot").Scale}
 */
function scaleFor(scale, config) {
  const { marks, series } = config;
  if (scale.startsWith("rain")) return { dir: -1, range: (_, __, max) => [0, (max || 1) / RAIN_SHARE] };
  const levels = marks.filter((mark) => scaleOf(mark) === scale).map((mark) => mark.value);
  const headroom = series.some(({ quantity }) => quantity === "rain") ? RAIN_SHARE / (1 - RAIN_SHARE) + 0.08 : 0.08;
  return {
    range(_, min, max) {
      const values = [min, max, ...levels].filter((value) => value != null);
      const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
      const height = Math.max(high - low, 0.1);
      const [bottom, top] = [low - 0.06 * height, low + height * (1 + headroom)];
      const lanes = series[0].owner ? new Set((shown?.config ?? config).alarms.map((alarm) => alarm.series)).size : 0;
      const foot = Math.min((lanes * LANE) / (size().height - FRAME), 0.5);
      return [bottom - ((top - bottom) * foot) / (1 - foot), top];
    },
  };
}

/**
 * @param {Config} config
 * @param {Loaded[]} loaded
 * @returns {import("uplot").Options}
 */
function options(config, loaded) {
  const colours = loaded.map(({ series }) => token(series.colour));
  /** @param {number} time */
  const tzDate = (time) => uPlot.tzDate(new Date(time * 1000), config.zone);
  const stamp = uPlot.fmtDate("{YYYY}-{MM}-{DD} {HH}:{mm}:{ss}");
  const axis = { stroke: token("muted"), font: `12px ${token("font")}`, ticks: { show: false } };
  const grid = { stroke: token("grid"), width: 1 };
  const scales = [...new Set(config.series.map(scaleOf))].sort((a, b) => Number(a.startsWith("rain")) - Number(b.startsWith("rain")));
  /** @param {string} scale */
  const ownColour = (scale) => {
    const users = colours.filter((_, index) => scaleOf(config.series[index]) === scale);
    return users.length === 1 && scales.length > 1 && !scale.startsWith("rain") ? users[0] : undefined;
  };
  /** @param {Plot} plot */
  const visible = (plot) => {
    const all = (shown?.loaded ?? loaded).map((each, index) => ({ loaded: each, colour: colours[index], number: index + 1 }));
    return all.filter(({ number }) => plot.series[number].show);
  };
  return {
    ...size(),
    pxAlign: false,
    tzDate,
    padding: [20, scales.length > 1 ? 0 : 24, 0, 0],
    scales: {
      x: { range: () => previewed ?? [(shown?.config ?? config).from / 1000, (shown?.config ?? config).to / 1000] },
      ...Object.fromEntries(scales.map((scale) => [scale, scaleFor(scale, config)])),
    },
    axes: [
      { ...axis, grid, values: /** @type {any} */ (TICKS), space: 64, size: 44 },
      ...scales.map((scale, index) => ({
        ...axis,
        scale,
        stroke: ownColour(scale) ?? axis.stroke,
        side: scale.startsWith("rain") || index % 2 ? 1 : 3,
        grid: { ...grid, show: index === 0 },
        size: axisWidth(scale),
        /** @type {import("uplot").Axis.Filter} */
        filter: (plot, splits) => splits.map((value) => (scale.startsWith("rain") && value > (plot.scales[scale].max ?? 0) * 0.45 ? null : value)),
      })),
    ],
    series: [
      { label: config.words.time, value: (_, time) => (time == null ? "–" : stamp(tzDate(time))) },
      ...loaded.map(({ series, rain }, index) => ({
        label: [series.owner && index + 1, series.label, rain && per(config, rain.seconds)].filter(Boolean).join(" "),
        scale: scaleOf(series),
        stroke: colours[index],
        fill: rain ? colours[index] : undefined,
        width: 2,
        dash: index >= COLOURS || series.original ? [6, 4] : undefined,
        paths: rain ? () => null : series.quantity === "state" ? uPlot.paths.stepped?.({ align: 1 }) : undefined,
        points: { show: false, fill: colours[index], size: 5, filter: rain ? null : lonePoints },
        /** @type {import("uplot").Series.Value} */
        value: (plot, value, _, place) =>
          value == null || place == null ? "–" : describe(config, (shown?.loaded ?? loaded)[index], plot.data[0][place], value),
      })),
    ],
    cursor: { y: false, drag: { setScale: false, dist: 6 }, hover: { prox: 24, skip: [null, undefined] }, bind: { dblclick: () => null } },
    hooks: {
      drawAxes: [
        (plot) => {
          paintRain(plot, shown?.config ?? config, visible(plot).filter(({ loaded }) => loaded.rain));
          paintAlarms(plot, (shown?.config ?? config).alarms, visible(plot));
          paintMarks(plot, config.marks);
          paintUnits(plot, visible(plot));
          paintStretch(plot, config.zone);
        },
      ],
      draw: [(plot) => paintNotGood(plot, visible(plot)), (plot) => paintNumbers(plot, visible(plot))],
      init: [(plot) => followFingers(plot, { select, preview, zoom: ([from, to]) => zoom(from, to) })],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 0) select([left, left + width].map((place) => plot.posToVal(place, "x")));
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
        },
      ],
    },
  };
}

/**
 * A value with a gap on each side has no line, and would not be seen without a dot. The newest has one too.
 * @param {Plot} plot
 * @param {number} series
 */
function lonePoints(plot, series) {
  const own = [...plot.data[series].entries()].filter(([, value]) => value !== undefined);
  const stands = (/** @type {number} */ place) => own[place]?.[1] != null;
  return own.filter((_, place) => stands(place) && !stands(place + 1) && (!stands(place - 1) || place === own.length - 1)).map(([index]) => index);
}

/**
 * @param {Config} config
 * @param {Loaded[]} loaded
 */
function draw(config, loaded) {
  const box = byId("chart");
  previewed = undefined;
  const data = uPlot.join(loaded.map(({ table }) => table), loaded.map(() => [0, WIDEN_GAPS]));
  const shape = JSON.stringify([config.series, config.marks, config.zone, loaded.map(({ rain }) => rain?.seconds)]);
  if (shown?.shape === shape) {
    shown = { ...shown, config, loaded };
    shown.plot.setData(data);
  } else {
    shown?.plot.destroy();
    shown = undefined;
    box.replaceChildren(make("p", "no-data", config.words.empty));
    shown = { plot: new uPlot(options(config, loaded), data, box), shape, config, loaded };
  }
  box.dataset.points = loaded.map(({ table }) => table[1].filter((value) => value !== null).length).join(" ");
  box.classList.toggle("bare", data[0].length === 0);
}

/** @param {Config} config */
function showDates({ from, to, zone }) {
  const write = uPlot.fmtDate("{YYYY}-{MM}-{DD}T{HH}:{mm}");
  byId("dates").querySelectorAll("input").forEach((input, index) => {
    input.value = write(uPlot.tzDate(new Date([from, to][index]), zone));
  });
}

async function follow() {
  const panel = document.getElementById("chart-panel");
  pending = true;
  if (!panel || fetched.busy) return;
  /** @type {Config} */
  const config = JSON.parse(panel.dataset.config ?? "");
  const length = config.to - config.from;
  const view = JSON.stringify([length, config.series, config.marks, location.search.includes("from=") && config.from]);
  const wait = fetched.at + Math.min(RELOAD.most, Math.max(RELOAD.least, length / 30_000)) - Date.now();
  if (view === fetched.view && wait > 0) return;
  if (view !== fetched.view) showDates(config);
  fetched = { view, at: Date.now(), busy: true };
  pending = false;
  const loaded = await load(config, Math.min(4000, Math.max(200, 2 * size().width)));
  fetched.busy = false;
  if (loaded) draw(config, loaded);
}

if (document.getElementById("chart")) {
  onUpdate(follow);
  onStretch(() => shown?.plot.redraw());
  // An update that came too soon after the last one is made up for.
  setInterval(() => pending && follow(), 500);
  new ResizeObserver(() => shown?.plot.setSize(size())).observe(byId("chart"));
  onThemeChange(() => shown && draw(Object.assign(shown, { shape: "" }).config, shown.loaded));
  byId("chart").addEventListener("dblclick", zoomOut);
  byId("zoom-out").addEventListener("click", zoomOut);
  byId("dates").addEventListener("submit", (event) => {
    event.preventDefault();
    const [from, to] = byId("dates").querySelectorAll("input");
    setParams({ range: "", from: from.value, to: to.value }, true);
  });
}

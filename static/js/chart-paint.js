// What the hydrologist's chart has that uPlot does not draw: rain hanging from the top, levels, alarms and marks.

import { amount, signs } from "./chart-words.js";
import { token } from "./dom.js";

/** @import { Bar, Config, Loaded, Mark } from "./chart-data.js" */
/** @typedef {import("uplot")} Plot */
/** @typedef {{loaded: Loaded, colour: string, number: number}} Drawn A series that is switched on. Numbers start at 1. */

/** The side of the square that holds a series' number. */
const BADGE = 15;
/** The height of an alarm's strip. */
export const LANE = 16;
/** The height of the box for rain that fell at an unknown time. */
const UNPLACED_LANE = 24;

/**
 * The scale that a series is drawn on. Series in one unit share it, unless they are given axes of their own.
 * @param {{unit: string, quantity?: string, axis: string}} series
 */
export const scaleOf = ({ unit, quantity, axis }) => `${quantity === "rain" ? "rain" : "value"}${axis} ${unit}`;

/**
 * @param {Plot} plot
 * @param {(context: CanvasRenderingContext2D, pixel: number) => void} paint
 */
function within(plot, paint) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.font = `${12 * devicePixelRatio}px ${token("font")}`;
  ctx.textAlign = "center";
  ctx.textBaseline = "middle";
  paint(ctx, devicePixelRatio);
  ctx.restore();
}

/**
 * With several stations, each series has a number, so that nobody has to tell them apart by colour.
 * @param {CanvasRenderingContext2D} ctx
 * @param {Drawn} drawn
 * @param {number} x Of its middle.
 * @param {number} y
 */
function paintBadge(ctx, { colour, number }, x, y) {
  const side = BADGE * devicePixelRatio;
  ctx.save();
  ctx.setLineDash([]);
  ctx.lineWidth = 2 * devicePixelRatio;
  ctx.strokeStyle = colour;
  ctx.fillStyle = token("panel");
  ctx.fillRect(x - side / 2, y - side / 2, side, side);
  ctx.strokeRect(x - side / 2, y - side / 2, side, side);
  ctx.font = `700 ${10 * devicePixelRatio}px ${token("font")}`;
  ctx.textAlign = "center";
  ctx.textBaseline = "middle";
  ctx.fillStyle = token("text");
  ctx.fillText(String(number), x, y + devicePixelRatio);
  ctx.restore();
}

/**
 * Bars hang side by side. A thin line along the top shows where a gauge has data, so that no rain and no data differ.
 * @param {Plot} plot
 * @param {Config} config
 * @param {Drawn[]} gauges
 */
export function paintRain(plot, config, gauges) {
  /** @param {number} time */
  const x = (time) => plot.valToPos(time, "x", true);
  const top = plot.bbox.top;
  within(plot, (ctx, pixel) => {
    gauges.forEach(({ loaded: { series, rain }, colour }, index) => {
      let signedUntil = -Infinity;
      for (const bar of rain?.bars ?? []) {
        const width = (x(bar.to) - x(bar.from)) / gauges.length;
        const left = x(bar.from) + index * width;
        const height = plot.valToPos(bar.depth, scaleOf(series), true) - top;
        ctx.fillStyle = colour;
        ctx.globalAlpha = bar.incomplete ? 0.45 : 1;
        ctx.fillRect(x(bar.from), top + 2 * index * pixel, x(bar.to) - x(bar.from) + 0.5, 2 * pixel);
        ctx.fillRect(left, top, Math.max(width - (width > 4 * pixel ? pixel : 0), pixel), height);
        ctx.globalAlpha = 1;
        // Narrow bars share a sign, since signs on top of each other cannot be read.
        if (signs(bar) && left >= signedUntil) {
          ctx.fillStyle = token("text");
          ctx.fillText(signs(bar), left + width / 2, top + height + 10 * pixel);
          signedUntil = left + 12 * pixel;
        }
      }
    });
    gauges.forEach((gauge, index) => paintSilences(plot, config, gauge, gauges.length > 1 ? index : undefined));
  });
}

/**
 * Boxes the rain that fell at an unknown time. A gauge that is alone also says where it has no data.
 * @param {Plot} plot
 * @param {Config} config
 * @param {Drawn} gauge
 * @param {number} [lane] Its place among several gauges.
 */
function paintSilences(plot, config, { loaded: { series, rain }, colour }, lane) {
  if (!rain) return;
  const { ctx, bbox } = plot;
  const height = UNPLACED_LANE * devicePixelRatio;
  const top = bbox.top + (lane ?? 0) * height;
  /** @param {number} time */
  const x = (time) => Math.max(plot.valToPos(time, "x", true), bbox.left);
  /** @type {(texts: string[], from: number, to: number) => void} */
  const writeFitting = (texts, from, to) => {
    const fitting = texts.find((text) => ctx.measureText(text).width < x(to) - x(from));
    if (fitting) ctx.fillText(fitting, (x(from) + x(to)) / 2, top + height / 2);
  };
  ctx.fillStyle = token("muted");
  ctx.strokeStyle = colour;
  ctx.setLineDash([3 * devicePixelRatio, 3 * devicePixelRatio]);
  for (const { from, to, depth } of rain.unplaced) {
    ctx.strokeRect(x(from), top, x(to) - x(from), height);
    const whose = series.owner && `${series.owner} · `;
    writeFitting([whose + config.words.unplaced.replace("#", amount(series, depth)), `${amount(series, depth)}?`], from, to);
  }
  if (lane !== undefined) return;
  const edges = [{ from: 0, to: config.from / 1000 }, ...rain.bars, { from: config.to / 1000, to: 0 }];
  edges.slice(1).forEach((next, before) => {
    const [from, to] = [edges[before].to, next.from];
    if (!rain.unplaced.some((bar) => bar.from < to && bar.to > from)) writeFitting([config.words["no-data"]], from, to);
  });
}

/**
 * Rings each point that is suspect, estimated or over the top of its sensor.
 * @param {Plot} plot
 * @param {Drawn[]} all
 */
export function paintNotGood(plot, all) {
  within(plot, (ctx, pixel) => {
    ctx.lineWidth = 1.5 * pixel;
    ctx.fillStyle = token("panel");
    ctx.setLineDash([]);
    for (const { loaded, colour } of all) {
      ctx.strokeStyle = colour;
      for (const [time, { value }] of loaded.notGood) {
        ctx.beginPath();
        ctx.arc(plot.valToPos(time, "x", true), plot.valToPos(value, scaleOf(loaded.series), true), 3.5 * pixel, 0, 2 * Math.PI);
        ctx.fill();
        ctx.stroke();
      }
    }
  });
}

/**
 * Puts each series' number by its highest point, or by the tip of its longest bar.
 * @param {Plot} plot
 * @param {Drawn[]} all
 */
export function paintNumbers(plot, all) {
  const { left, width } = plot.bbox;
  const gauges = all.filter(({ loaded }) => loaded.rain);
  /** @type {{x: number, y: number}[]} */
  const taken = [];
  within(plot, (ctx, pixel) => {
    const step = (BADGE + 3) * pixel;
    for (const drawn of all.filter(({ loaded }) => loaded.series.owner)) {
      const { series, table, rain } = drawn.loaded;
      const highest = Math.max(...table[1].filter((value) => value !== null));
      const place = table[1].lastIndexOf(highest);
      if (place < 0) continue;
      const bar = rain?.bars[place];
      const time = bar ? bar.from + ((bar.to - bar.from) * (gauges.indexOf(drawn) + 0.5)) / gauges.length : table[0][place];
      const x = Math.min(Math.max(plot.valToPos(time, "x", true), left + step / 2), left + width - step / 2);
      // Under a bar there may be its signs.
      let y = plot.valToPos(highest, scaleOf(series), true) + (bar ? (signs(bar) ? 1.5 : 0.7) : -0.7) * step;
      while (taken.some((other) => Math.abs(other.x - x) < step && Math.abs(other.y - y) < step)) y += step;
      taken.push({ x, y });
      paintBadge(ctx, drawn, x, y);
    }
  });
}

/**
 * @param {Plot} plot
 * @param {Mark[]} marks
 */
export function paintMarks(plot, marks) {
  const { left, width } = plot.bbox;
  within(plot, (ctx, pixel) => {
    ctx.textAlign = "left";
    ctx.lineWidth = 1.5 * pixel;
    let above = -Infinity;
    for (const mark of marks) {
      const y = plot.valToPos(mark.value, scaleOf(mark), true);
      ctx.fillStyle = ctx.strokeStyle = token(`${mark.kind}-text`);
      ctx.setLineDash(mark.kind === "guaranteed" ? [] : [7 * pixel, 4 * pixel]);
      ctx.beginPath();
      ctx.moveTo(left, y);
      ctx.lineTo(left + width, y);
      ctx.stroke();
      // A label goes under its line where it would run into the line above.
      ctx.fillText(mark.label, left + 6 * pixel, y + (y - above < 20 * pixel ? 10 : -9) * pixel);
      above = y;
    }
  });
}

/**
 * Each alarm is a strip along the bottom, in a lane for its series, under a faint band up the chart. With several
 * stations, a lane starts with the number and the station of its series.
 * @param {Plot} plot
 * @param {Config["alarms"]} alarms
 * @param {Drawn[]} all
 */
export function paintAlarms(plot, alarms, all) {
  const { left, top, height } = plot.bbox;
  const lanes = all.filter(({ number }) => alarms.some(({ series }) => series + 1 === number));
  within(plot, (ctx, pixel) => {
    ctx.textAlign = "left";
    lanes.forEach((drawn, lane) => {
      const { owner } = drawn.loaded.series;
      const y = top + height - (lane + 1) * LANE * pixel;
      const middle = y + (LANE / 2) * pixel;
      let free = left;
      if (owner) {
        ctx.fillStyle = drawn.colour;
        ctx.globalAlpha = 0.1;
        ctx.fillRect(left, y, plot.bbox.width, (LANE - 1) * pixel);
        ctx.globalAlpha = 1;
        paintBadge(ctx, drawn, left + 10 * pixel, middle);
        ctx.fillStyle = token("text");
        ctx.fillText(owner, left + 22 * pixel, middle);
        free += 26 * pixel + ctx.measureText(owner).width;
      }
      for (const { from, to, severity, label } of alarms.filter(({ series }) => series + 1 === drawn.number)) {
        const start = Math.max(left, plot.valToPos(from / 1000, "x", true));
        const width = Math.max(plot.valToPos(to / 1000, "x", true) - start, 3 * pixel);
        ctx.fillStyle = token({ critical: "guaranteed", warning: "warning" }[severity] ?? "accent");
        for (const [alpha, upper, tall] of [[0.06, top, height], [0.45, y, (LANE - 1) * pixel]]) {
          ctx.globalAlpha = alpha;
          ctx.fillRect(start, upper, width, tall);
        }
        ctx.globalAlpha = 1;
        ctx.fillStyle = token("text");
        const textStart = Math.max(start, free) + 3 * pixel;
        const texts = owner && start > free ? [`${owner} · ${label}`, label, "!"] : [label, "!"];
        const fitting = texts.find((text) => textStart + ctx.measureText(text).width + 3 * pixel < start + width);
        if (fitting) ctx.fillText(fitting, textStart, middle);
      }
    });
  });
}

/** @param {string} scale */
export const axisWidth = (scale) => (scale.startsWith("rain") ? 40 : 54);

/**
 * Writes each axis's unit above it, and the number of the series if the axis is one station's own.
 * @param {Plot} plot
 * @param {Drawn[]} all
 */
export function paintUnits({ ctx, axes, bbox }, all) {
  const edges = { 1: bbox.left + bbox.width, 3: bbox.left };
  ctx.save();
  ctx.font = `${12 * devicePixelRatio}px ${token("font")}`;
  ctx.fillStyle = token("muted");
  ctx.textBaseline = "top";
  for (const { side, scale = "" } of axes.slice(1)) {
    const [edge, outwards] = side === 1 ? /** @type {const} */ ([1, 1]) : /** @type {const} */ ([3, -1]);
    ctx.textAlign = edge === 1 ? "left" : "right";
    const own = all.find(({ loaded: { series } }) => series.axis && scaleOf(series) === scale);
    if (own) paintBadge(ctx, own, edges[edge] + 13 * outwards * devicePixelRatio, 9 * devicePixelRatio);
    ctx.fillText(scale.slice(scale.indexOf(" ") + 1), edges[edge] + (own ? 25 : 5) * outwards * devicePixelRatio, 2 * devicePixelRatio);
    edges[edge] += outwards * axisWidth(scale) * devicePixelRatio;
  }
  ctx.restore();
}

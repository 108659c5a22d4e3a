// Fingers on a chart. One drags across a stretch, as the mouse does. Two pinch.

/** @typedef {import("uplot")} Plot */
/** @typedef {[number, number]} Range In seconds. */
/**
 * @typedef {object} Reactions
 * @property {(range: Range) => void} select A stretch has been dragged across.
 * @property {(range: Range | undefined) => void} preview A pinch is under way, or has been given up.
 * @property {(range: Range) => void} zoom A pinch has ended.
 */

/** A finger that moves fewer pixels than this is tapping. */
const LEAST_DRAG = 16;
/** Fingers that are nearer than this side by side would make the slightest move a leap. */
const LEAST_SPREAD = 24;

/**
 * The range in which the time between two fingers is still between them, stretched as far as they have spread.
 * @param {Range} range As it was when the pinch began.
 * @param {number} width
 * @param {number[]} before Where the fingers were then.
 * @param {number[]} now
 * @returns {Range}
 */
function pinched([from, to], width, before, now) {
  /** @param {number[]} fingers */
  const spread = ([a, b]) => Math.max(Math.abs(a - b), LEAST_SPREAD);
  /** @param {number[]} fingers */
  const share = ([a, b]) => (a + b) / 2 / width;
  const length = ((to - from) * spread(before)) / spread(now);
  const start = from + (to - from) * share(before) - length * share(now);
  return [start, start + length];
}

/**
 * @param {Plot} plot
 * @param {Reactions} react
 */
export function followFingers(plot, react) {
  const { over } = plot;
  /** @type {Map<number, {start: number, now: number}>} */
  const fingers = new Map();
  /** @type {{before: Range, range?: Range} | undefined} */
  let pinch;

  /** @param {PointerEvent} event */
  const place = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
  /** @type {(left: number, width: number) => void} */
  const shade = (left, width) => plot.setSelect({ left, width, top: 0, height: over.clientHeight }, false);

  function reset() {
    fingers.clear();
    pinch = undefined;
    shade(0, 0);
  }

  over.addEventListener("pointerdown", (event) => {
    if (event.pointerType !== "touch" || pinch) return;
    fingers.set(event.pointerId, { start: place(event), now: place(event) });
    if (fingers.size < 2) return;
    for (const finger of fingers.values()) finger.start = finger.now;
    pinch = { before: [plot.posToVal(0, "x"), plot.posToVal(over.clientWidth, "x")] };
    shade(0, 0);
  });

  over.addEventListener("pointermove", (event) => {
    const finger = fingers.get(event.pointerId);
    if (!finger) return;
    finger.now = place(event);
    if (!pinch) {
      shade(Math.min(finger.start, finger.now), Math.abs(finger.now - finger.start));
      return;
    }
    const both = [...fingers.values()];
    pinch.range = pinched(pinch.before, over.clientWidth, both.map(({ start }) => start), both.map(({ now }) => now));
    react.preview(pinch.range);
  });

  over.addEventListener("pointerup", (event) => {
    const finger = fingers.get(event.pointerId);
    if (!finger) return;
    const ended = pinch;
    reset();
    if (ended?.range) {
      react.zoom(ended.range);
    } else if (!ended && Math.abs(finger.now - finger.start) >= LEAST_DRAG) {
      const [left, right] = [finger.start, finger.now].sort((a, b) => a - b);
      react.select([plot.posToVal(left, "x"), plot.posToVal(right, "x")]);
    }
  });

  // The browser has taken the gesture, to scroll the page.
  over.addEventListener("pointercancel", (event) => {
    if (!fingers.has(event.pointerId)) return;
    reset();
    react.preview(undefined);
  });
}

// The server's events in this tab. stream-worker.js says how the tabs share them.

/** If the worker has not ticked for this long, it did not load. */
const WORKER_PATIENCE = 3_000;

const events = new EventTarget();

/** @type {{worker: Worker, id: string} | undefined} */
let member;
let lastTick = performance.now();

/**
 * `update`: something may have changed. `alarm`: one has started to ring. `tick`: a second has passed, in the
 * background too.
 * @param {"update" | "alarm" | "tick"} name
 * @param {() => void} react
 */
export const onStream = (name, react) => events.addEventListener(name, react);

/** @param {string} name */
const announce = (name) => events.dispatchEvent(new Event(name));

function leave() {
  if (!member) return;
  member.worker.terminate();
  const channel = new BroadcastChannel("gaugehouse-stream");
  channel.postMessage({ kind: "left", id: member.id });
  channel.close();
  member = undefined;
}

function join() {
  if (member) return;
  const id = `${Date.now()}-${Math.random()}`;
  const worker = new Worker("/static/js/stream-worker.js", { name: id });
  worker.addEventListener("message", ({ data }) => {
    if (data === "tick") lastTick = performance.now();
    announce(data);
  });
  worker.addEventListener("error", leave);
  member = { worker, id };
}

function standInForWorker() {
  if (performance.now() - lastTick < WORKER_PATIENCE) return;
  join();
  announce("update");
  announce("tick");
}

// Only a page that is signed in has a banner, and may listen.
if (document.getElementById("banner-place")) {
  join();
  // A frozen tab would keep its connection, and pass nothing on.
  addEventListener("pagehide", leave);
  document.addEventListener("freeze", leave);
  addEventListener("pageshow", join);
  document.addEventListener("resume", join);
  document.addEventListener("visibilitychange", () => {
    if (!document.hidden) announce("update");
  });
  setInterval(standInForWorker, WORKER_PATIENCE);
}

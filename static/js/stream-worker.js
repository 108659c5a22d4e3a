// A browser has six connections to a server for all its tabs, so they share one stream of events.
//
// Each tab runs this worker, and the workers agree on one that holds the stream and passes its events on. They
// agree by messages, because plain HTTP has no Web Locks and Android has no shared workers. They are workers because
// a browser slows the timers of a page in the background.

/** @typedef {{kind: "holding", id: string} | {kind: "left", id: string} | {kind: "event", name: string}} Message */

const TICK = 1_000;
/** The holder speaks at every tick. After this many without a word, it has crashed or is frozen. */
const HOLDER_TICKS = 3;
/** How long a claim to the stream waits for an objection. */
const CLAIM_TIME = 150;
/** Without a working stream, the tabs are told to look for themselves after this many ticks. */
const POLL_TICKS = 3;
/** The server sends an event at least every ten seconds. */
const SILENT_TICKS = 15;

const channel = new BroadcastChannel("gaugehouse-stream");
/** Of two that claim the stream, the lower ID keeps it. That is the older tab. */
const ownId = self.name;

let holding = false;
let holderId = "";
let ticksSinceHolder = 0;
/** @type {EventSource | undefined} */
let stream;
let streamWorks = false;
let ticksSinceEvent = 0;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let claimTimer;

/** @param {Message} message */
const broadcast = (message) => channel.postMessage(message);

/** @param {string} name */
function tellAllTabs(name) {
  postMessage(name);
  broadcast({ kind: "event", name });
}

function closeStream() {
  stream?.close();
  stream = undefined;
  streamWorks = false;
}

function openStream() {
  closeStream();
  ticksSinceEvent = 0;
  stream = new EventSource("/events");
  for (const name of ["update", "alarm"]) {
    stream.addEventListener(name, () => {
      streamWorks = true;
      ticksSinceEvent = 0;
      tellAllTabs(name);
    });
  }
  // A browser gives up for good after an answer such as 404. So the stream is closed, and `watchStream` tries again.
  stream.addEventListener("error", () => {
    closeStream();
    tellAllTabs("update");
  });
}

function watchStream() {
  ticksSinceEvent += 1;
  const due = ticksSinceEvent % POLL_TICKS === 0;
  if (due && !streamWorks) tellAllTabs("update");
  if ((due && !stream) || ticksSinceEvent >= SILENT_TICKS) openStream();
}

function claim() {
  if (holding) return;
  holding = true;
  broadcast({ kind: "holding", id: ownId });
  claimTimer = setTimeout(openStream, CLAIM_TIME);
}

/** @param {string} id */
function hearClaim(id) {
  if (holding && ownId < id) {
    broadcast({ kind: "holding", id: ownId });
    return;
  }
  // A tab that has just opened makes up for what happened while it was loading.
  if (!holderId) postMessage("update");
  holding = false;
  holderId = id;
  ticksSinceHolder = 0;
  clearTimeout(claimTimer);
  closeStream();
}

channel.addEventListener("message", (event) => {
  /** @type {Message} */
  const message = event.data;
  if (message.kind === "event") postMessage(message.name);
  if (message.kind === "holding") hearClaim(message.id);
  if (message.kind === "left" && message.id === holderId) claim();
});

setInterval(() => {
  postMessage("tick");
  if (holding) {
    broadcast({ kind: "holding", id: ownId });
    watchStream();
    return;
  }
  ticksSinceHolder += 1;
  if (ticksSinceHolder > HOLDER_TICKS) claim();
}, TICK);

claim();

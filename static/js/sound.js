// Sounds while an alarm awaits acknowledging. Silencing holds for the alarms of that moment, in every tab.

import { onStream } from "./stream.js";

const STORE = "gaugehouse-silenced";
/** In ticks of the stream, which keep time in the background too. */
const PERIOD = 3;

/** @type {AudioContext | undefined} */
let audio;
let ticksSinceBeep = 0;

const sounding = () => document.getElementById("banner")?.dataset.sounding?.split(" ").filter(Boolean) ?? [];

/** @returns {"quiet" | "silenced" | "blocked" | "playing"} */
function state() {
  const [rings, silenced] = [sounding(), new Set(localStorage?.getItem(STORE)?.split(" "))];
  if (!rings.length) return "quiet";
  if (rings.every((ring) => silenced.has(ring))) return "silenced";
  audio ??= Object.assign(new AudioContext(), { onstatechange: show });
  return audio.state === "running" ? "playing" : "blocked";
}

function show() {
  const now = state();
  for (const part of document.querySelectorAll("[data-sound]")) part.toggleAttribute("hidden", part.getAttribute("data-sound") !== now);
}

/** Two tones; a critical alarm has four, and higher. */
function beep() {
  ticksSinceBeep = 0;
  show();
  if (!audio || state() !== "playing") return;
  const tones = document.getElementById("banner")?.classList.contains("critical") ? [988, 784, 988, 784] : [660, 523];
  const volume = new GainNode(audio, { gain: 0.25 });
  volume.connect(audio.destination);
  for (const [index, frequency] of tones.entries()) {
    const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
    tone.connect(volume);
    tone.start(audio.currentTime + 0.22 * index);
    tone.stop(audio.currentTime + 0.22 * index + 0.18);
  }
}

// A browser allows sound only once its user has touched the page.
for (const gesture of ["click", "keydown"]) {
  document.addEventListener(gesture, (event) => {
    if (gesture === "click" && event.target instanceof Element && event.target.matches("[data-sound=playing]")) {
      localStorage.setItem(STORE, sounding().join(" "));
    }
    audio?.resume().then(show);
  });
}
let lastRings = sounding();

/** Sounds at once for a ring that the banner has just gained. */
function followBanner() {
  const rings = sounding();
  if (rings.some((ring) => !lastRings.includes(ring))) beep();
  else show();
  lastRings = rings;
}

onStream("tick", () => {
  ticksSinceBeep += 1;
  if (ticksSinceBeep >= PERIOD) beep();
});
document.addEventListener("banner", followBanner);
addEventListener("storage", show);
show();

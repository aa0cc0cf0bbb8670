// Plays the monitor's own tones, and says on a button whether it can.

import { bytesOf, setText } from "./elements.js";

const RETRY_MS = 2000;
const WORDS = {
  untapped: "Sound is off. Tap here to hear alarms.",
  loading: "Sound is off: the tones have not loaded yet.",
  held: "Sound is off: the browser has stopped it. Tap here to hear alarms.",
  impossible: "This browser cannot play the tones, so alarms are silent.",
  on: "Sound is on. Tap here to test it.",
};
const SCREEN_MAY_SLEEP = "This page cannot keep the screen on, and may not sound once that is off.";

const button = document.getElementById("sound");
const possible = "AudioContext" in window;

/** By priority: a burst with the silence after it, so that it repeats without any timer. */
let tones = null;
let context = null;
let wanted = null;
let playing = null;

/** Play a tone, given by its priority and its alarm's number, again and again; or none. */
export function playTone(tone) {
  wanted = tone;
  update();
}

function state() {
  if (!possible) return "impossible";
  if (!context) return "untapped";
  if (context.state !== "running") return "held";
  return tones ? "on" : "loading";
}

function update() {
  button.dataset.state = state();
  setText(button, WORDS[state()]);
  const tone = state() === "on" ? wanted : null;
  // As at the bedside, another priority ends the burst at once, and a newer alarm only the pause.
  if (tone?.priority !== playing?.priority) start(tone, 0);
  else if (tone && tone.number > playing.number) start(tone, burstEnd());
  else if (tone) playing.number = tone.number;
}

function start(tone, at) {
  playing?.source.stop(at);
  playing = null;
  if (!tone) return;
  const source = new AudioBufferSourceNode(context, { buffer: tones[tone.priority].cycle, loop: true });
  source.connect(context.destination);
  source.start(at);
  playing = { ...tone, source, since: Math.max(at, context.currentTime) };
}

/** The time at which the present burst ends, which is in the past during a pause. */
function burstEnd() {
  const { burst, cycle } = tones[playing.priority];
  const now = context.currentTime;
  if (now < playing.since) return playing.since;
  return now - ((now - playing.since) % cycle.duration) + burst.duration;
}

async function loadTones() {
  try {
    const decoder = new OfflineAudioContext(1, 1, 22050);
    const loaded = {};
    for (const [priority, tone] of Object.entries(await (await fetch("tones.json")).json())) {
      const burst = await decoder.decodeAudioData(bytesOf(tone.wav).buffer);
      const cycle = decoder.createBuffer(1, tone.repeat_s * burst.sampleRate, burst.sampleRate);
      cycle.copyToChannel(burst.getChannelData(0), 0);
      loaded[priority] = { burst, cycle };
    }
    tones = loaded;
    update();
  } catch {
    setTimeout(loadTones, RETRY_MS);
  }
}

async function onTap(event) {
  keepScreenOn();
  if (!context) {
    // Without this, an iPhone's silent switch mutes the page.
    if (navigator.audioSession) navigator.audioSession.type = "playback";
    context = new AudioContext();
    context.onstatechange = update;
  }
  update();
  await context.resume();
  if (event.target === button && tones && !wanted) {
    const test = new AudioBufferSourceNode(context, { buffer: tones.low.burst });
    test.connect(context.destination);
    test.start();
  }
}

async function keepScreenOn() {
  if (document.hidden) return;
  // Browsers offer this only over HTTPS, or on the monitor's own computer.
  const lock = await navigator.wakeLock?.request("screen").catch(() => null);
  setText(document.getElementById("screen"), lock ? "" : SCREEN_MAY_SLEEP);
}

document.addEventListener("visibilitychange", () => {
  if (!context) return;
  context.resume();
  keepScreenOn();
});

if (possible) {
  document.addEventListener("click", onTap);
  loadTones();
}
update();

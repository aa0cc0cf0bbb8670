// Connects the link to the monitor with what the page draws and what it sounds.

import { drawBanner, drawTrouble } from "./banner.js";
import { drawEvents, drawNumbers } from "./bed.js";
import { follow } from "./link.js";
import { playTone } from "./sound.js";
import { drawTraces } from "./traces.js";
import { drawTrends } from "./trends.js";
import { drawBeds } from "./ward.js";

const SECTIONS = { numbers: drawNumbers, traces: drawTraces, trends: drawTrends, events: drawEvents };

let parts = {};

function onFrame(frame) {
  parts = frame.whole ? frame.parts : { ...parts, ...frame.parts };
  drawBanner(parts.banner);
  drawBeds(parts.banner.beds);
  const tracesChanged = Object.keys(frame.parts).some((name) => /^(rows|block)/.test(name));
  drawSections((name) => frame.whole || name in frame.parts || (name === "traces" && tracesChanged));
  // Last, so that a frame which cannot be drawn does not end the page's own alarm.
  drawTrouble(null);
  playTone(parts.banner.tone);
}

function drawSections(isDue) {
  if (document.hidden) return;
  const due = Object.keys(SECTIONS).filter(isDue);
  // A canvas has its final size only when every section is in its place.
  for (const name of due) document.getElementById(name).hidden = !parts[name];
  for (const name of due) if (parts[name]) SECTIONS[name](parts[name], parts);
}

function onTrouble(trouble) {
  // A seizure that was sounding may well go on, so its tone is not turned down.
  const priority = parts.banner?.tone?.priority === "high" ? "high" : "medium";
  playTone({ priority, number: Infinity });
  drawTrouble(trouble);
}

for (const event of ["resize", "visibilitychange"]) addEventListener(event, () => drawSections(() => true));
follow(onFrame, onTrouble);

// Draws a bed's markers, findings and trends. Heights and colours come as bytes.

import { blankCanvas, bytesOf, colour, drawList, fillColumn, setTexts, textElement } from "./elements.js";

const TOP = 254;
const UNKNOWN = 255;
// Viridis, the window's colour map, at nine even steps.
const COLOUR_MAP = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];
const LANE_PX = 14;
const TICK_PX = 4;

export function drawTrends({ note, markers, trends, times }) {
  const section = document.getElementById("trends");
  setTexts(section, { small: note });
  section.querySelector(".times").replaceChildren(...times.map((time) => textElement("span", time)));
  const lane = section.querySelector(".markers");
  lane.hidden = !markers;
  if (markers) drawMarkers(lane, markers);
  const flags = markers?.flags ?? [];
  drawList(section.querySelector(".all"), "trend", trends, (element, trend) => drawTrend(element, trend, flags));
}

function drawMarkers(element, { ticks, flags }) {
  const lanes = Math.max(0, ...flags.map((flag) => flag.lane + 1));
  element.style.height = `${lanes * LANE_PX + TICK_PX}px`;
  element.ariaLabel = `Markers: ${flags.map((flag) => flag.text).join(", ")}`;
  const { pen, width, height } = blankCanvas(element);
  pen.font = `11px ${getComputedStyle(element).fontFamily}`;
  pen.textBaseline = "middle";
  pen.fillStyle = colour("marker");
  for (const [from, to] of ticks) {
    pen.fillRect(from * (width - 1), height - TICK_PX, 1, TICK_PX);
    pen.fillRect(from * (width - 1), height - 2, (to - from) * width, 2);
  }
  for (const flag of flags) pen.fillRect(flag.at * (width - 1), flag.lane * LANE_PX, 1, height);
  // After all poles, so that none crosses a text.
  for (const flag of flags) {
    const size = Math.min(pen.measureText(flag.text).width + 6, flag.most_width * width);
    const [left, top] = [flag.at * (width - 1) + (flag.leftward ? -size : 1), flag.lane * LANE_PX];
    pen.fillStyle = colour("raised");
    pen.fillRect(left, top, size, LANE_PX - 1);
    pen.fillStyle = colour("marker");
    pen.fillText(flag.text, left + 3, top + LANE_PX / 2, size - 6);
  }
}

function drawTrend(element, { title, limits = "", colours, legend = [], size, ticks = [], alerts = [], strips }, flags) {
  const [low, high] = colours ?? ["", ""];
  setTexts(element, {
    ".title": title,
    ".limits": limits,
    ".colours :first-child": low,
    ".colours :last-child": high,
  });
  element.querySelector(".colours").hidden = !colours;
  element.querySelector(".legend").replaceChildren(...legend.map(legendEntry));
  element.style.setProperty("--size", size);
  drawList(element.querySelector(".strips"), "strip", strips, (row, strip) => {
    setTexts(row, { b: strip.side, output: strip.value ?? "" });
    row.querySelector("b").style.color = colour(strip.ink);
    row.querySelector(".ticks").replaceChildren(...ticks.map(tickLabel));
    drawStrip(blankCanvas(row.querySelector("canvas")), strip, alerts, flags);
  });
}

function legendEntry([text, ink]) {
  const entry = textElement("span", text);
  entry.style.setProperty("--swatch", colour(ink));
  return entry;
}

function tickLabel([text, height]) {
  const label = textElement("span", text);
  label.style.bottom = `calc(${height} * (100% - 1em))`;
  return label;
}

function drawStrip(canvas, strip, alerts, flags) {
  const { pen, width, height } = canvas;
  pen.fillStyle = colour("alert");
  for (const [from, to] of alerts) pen.fillRect(from * width, 0, Math.max((to - from) * width, 2), height);
  if (strip.picture) {
    pen.imageSmoothingEnabled = false;
    pen.drawImage(picture(bytesOf(strip.picture), strip.columns), 0, 0, width, height);
  }
  for (const fill of strip.fills ?? []) {
    const [lows, highs] = [bytesOf(fill.low), bytesOf(fill.high)];
    pen.fillStyle = colour(fill.ink);
    lows.forEach((low, column) => {
      if (low === UNKNOWN || highs[column] === UNKNOWN) return;
      fillColumn(canvas, column, strip.columns, low / TOP, highs[column] / TOP);
    });
  }
  pen.fillStyle = colour("caution");
  for (const limit of strip.limits ?? []) {
    for (let x = 0; x < width; x += 9) pen.fillRect(x, (1 - limit) * (height - 1), 6, 1);
  }
  pen.fillStyle = colour("marker");
  for (const flag of flags) pen.fillRect(flag.at * (width - 1), 0, 1, height);
}

function picture(values, columns) {
  const image = new ImageData(columns, values.length / columns);
  values.forEach((value, pixel) => {
    if (value === UNKNOWN) return;
    const place = (value / TOP) * (COLOUR_MAP.length - 1);
    const [below, above] = [COLOUR_MAP[Math.floor(place)], COLOUR_MAP[Math.ceil(place)]];
    image.data.set([...below.map((part, i) => part + (above[i] - part) * (place % 1)), 255], 4 * pixel);
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

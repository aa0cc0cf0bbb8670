// Draws a bed's trends. Heights and colours come as bytes.

import { blankCanvas, bytesOf, colour, drawList, fillColumn, setTexts, textElement } from "./elements.js";

const TOP = 254;
const UNKNOWN = 255;
// Viridis, the window's colour map, at nine even steps.
const COLOUR_MAP = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];

export function drawTrends({ note, trends, times }) {
  const section = document.getElementById("trends");
  setTexts(section, { small: note });
  section.querySelector(".times").replaceChildren(...times.map((time) => textElement("span", time)));
  drawList(section.querySelector(".all"), "trend", trends, drawTrend);
}

function drawTrend(element, trend) {
  const [low, high] = trend.colours ?? ["", ""];
  setTexts(element, {
    ".title": trend.title,
    ".limits": trend.limits,
    ".colours :first-child": low,
    ".colours :last-child": high,
  });
  element.querySelector(".colours").hidden = !trend.colours;
  element.style.setProperty("--size", trend.size);
  drawList(element.querySelector(".strips"), "strip", trend.strips, (row, strip) => {
    setTexts(row, { b: strip.side, output: strip.value });
    row.querySelector("b").style.color = colour(strip.ink);
    row.querySelector(".ticks").replaceChildren(...trend.ticks.map(tickLabel));
    drawStrip(blankCanvas(row.querySelector("canvas")), strip, trend.alerts);
  });
}

function tickLabel([text, height]) {
  const label = textElement("span", text);
  label.style.bottom = `calc(${height} * (100% - 1em))`;
  return label;
}

function drawStrip(canvas, strip, alerts) {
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
  for (const limit of strip.limits) {
    for (let x = 0; x < width; x += 9) pen.fillRect(x, (1 - limit) * (height - 1), 6, 1);
  }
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

// Draws the ward's tiles. Each opens to its bed's alarms and a larger trend.

import { blankCanvas, colour, drawList, drawNotice, fillColumn, setTexts } from "./elements.js";

export function drawBeds(beds) {
  const grid = document.getElementById("beds");
  const opened = [...grid.children].filter((tile) => tile.open).map((tile) => tile.dataset.key);
  grid.hidden = !beds;
  drawList(grid, "bed", beds ?? [], (tile, bed) => {
    // What was opened stays so, also when its bed moves to another place.
    tile.open = opened.includes(bed.key);
    tile.dataset.key = bed.key;
    drawTile(tile, bed);
  });
  // After all texts, so that the browser lays the page out once and not for each canvas.
  const canvases = [...grid.querySelectorAll(".small-trend canvas, [open] .large-trend")];
  for (const canvas of canvases) {
    drawTrend(canvas, beds.find((bed) => bed.key === canvas.closest(".bed").dataset.key).trend);
  }
}

function drawTile(tile, bed) {
  tile.dataset.stale = bed.stale;
  setTexts(tile, {
    h2: bed.name,
    ".source": bed.source,
    ".switched-off": bed.switched_off,
    ".small-trend small": bed.trend.title,
    h3: `${bed.trend.scale} · ${bed.trend.title}`,
  });
  drawNotice(tile.querySelector("summary .notice"), bed.notice);
  drawList(tile.querySelector(".alarms"), "notice", bed.alarms, drawNotice);
  drawList(tile.querySelector(".numbers"), "number", Object.entries(bed.numbers), (cell, [title, value]) =>
    setTexts(cell, { small: title, output: value }),
  );
}

function drawTrend(element, { levels, high, threshold }) {
  const canvas = blankCanvas(element);
  const { pen, width, height } = canvas;
  levels.forEach((level, column) => {
    pen.fillStyle = colour(high[column] ? "danger" : "accent");
    if (level !== null) fillColumn(canvas, column, levels.length, 0, level);
  });
  pen.fillStyle = colour("faint");
  if (threshold !== null) pen.fillRect(0, Math.round((1 - threshold) * (height - 1)), width, 1);
}

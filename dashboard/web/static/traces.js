// Draws the last seconds of EEG, from blocks of 16-bit samples, as (row, point).

import { blankCanvas, bytesOf, colour, setTexts } from "./elements.js";

const MISSING = -32768;
const AXIS_PX = 16;
const TIME_LABEL_PX = 70;
const LONGEST_NAME_PX = 90;

const decoded = new WeakMap();

export function drawTraces(page, parts) {
  const section = document.getElementById("traces");
  const canvas = section.querySelector("canvas");
  const { rows, steps_a_row: stepsARow, note } = parts.rows;
  const depth = rows.at(-1).offset + 1.6;
  setTexts(section, { small: note });
  canvas.style.setProperty("--rows", depth);
  const { pen, width, height } = blankCanvas(canvas);
  pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  const left = Math.min(Math.max(...rows.map((row) => pen.measureText(row.name).width)), LONGEST_NAME_PX) + 6;
  const box = { left, width: width - left, height: height - AXIS_PX };
  const pitch = box.height / depth;
  const baseline = (row) => (row.offset + 0.8) * pitch;
  drawTimes(pen, box, page);
  for (const row of rows) {
    pen.fillStyle = colour(row.ink);
    pen.fillText(row.name, 0, baseline(row), LONGEST_NAME_PX);
  }

  const blocks = Object.keys(parts)
    .filter((name) => name.startsWith("block ") && parts[name])
    .map((name) => parts[name])
    .sort((a, b) => a.start_s - b.start_s);
  const xOf = (time) => box.left + ((time - page.start_s) / page.span_s) * box.width;
  pen.beginPath();
  pen.rect(box.left, 0, box.width, box.height);
  pen.clip();
  pen.lineWidth = devicePixelRatio > 1 ? 0.7 : 1;
  pen.lineJoin = "bevel";
  rows.forEach((row, index) => {
    // Pixels count downwards, which puts negative up.
    const yOf = (steps) => baseline(row) + pitch * Math.max(-row.clip, Math.min(steps / stepsARow, row.clip));
    pen.strokeStyle = colour(row.ink);
    strokeRow(pen, blocks, index, rows.length, xOf, yOf);
  });
  for (const row of rows.filter((each) => each.fault)) drawFault(pen, row.fault, box.left + 4, baseline(row));
}

function strokeRow(pen, blocks, row, rowCount, xOf, yOf) {
  let joined = false;
  pen.beginPath();
  for (const block of blocks) {
    if (!decoded.has(block)) decoded.set(block, new Int16Array(bytesOf(block.samples).buffer));
    const samples = decoded.get(block);
    const count = samples.length / rowCount;
    for (let point = 0; point < count; point++) {
      const steps = samples[row * count + point];
      if (steps !== MISSING) {
        const x = xOf(block.start_s + (point / count) * block.span_s);
        if (joined) pen.lineTo(x, yOf(steps));
        else pen.moveTo(x, yOf(steps));
      }
      joined = steps !== MISSING;
    }
  }
  pen.stroke();
}

function drawTimes(pen, box, { ticks, span_s: span }) {
  const every = [1, 2, 5].find((step) => (step * box.width) / span >= TIME_LABEL_PX) ?? 10;
  for (const { at, second, text } of ticks) {
    const x = box.left + at * box.width;
    const half = pen.measureText(text).width / 2;
    pen.fillStyle = colour("raised");
    pen.fillRect(Math.round(x), 0, 1, box.height);
    pen.fillStyle = colour("muted");
    if (second % every === 0 && x + half < box.left + box.width) {
      pen.fillText(text, x - half, box.height + AXIS_PX / 2 + 2);
    }
  }
}

function drawFault(pen, text, x, y) {
  pen.fillStyle = colour("raised");
  pen.fillRect(x, y - 7, pen.measureText(text).width + 8, 14);
  pen.fillStyle = colour("caution");
  pen.fillText(text, x + 4, y);
}

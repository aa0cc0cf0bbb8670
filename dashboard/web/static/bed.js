// Draws a bed's large numbers, its findings and its events.

import { colour, drawList, setTexts } from "./elements.js";

export function drawNumbers({ readouts, findings }) {
  drawList(document.getElementById("readouts"), "readout", readouts, drawReadout);
  const line = document.getElementById("findings");
  line.dataset.current = findings.current;
  setTexts(line, { strong: findings.under_way, span: findings.background });
}

function drawReadout(element, readout) {
  element.dataset.level = readout.level;
  setTexts(element, { h2: readout.title, output: readout.value, p: readout.detail });
  const gauge = element.querySelector(".gauge");
  const [filled, mark] = gauge.children;
  gauge.hidden = readout.share === null;
  filled.style.width = `${100 * Math.max(readout.share, 0)}%`;
  mark.hidden = readout.mark === null;
  mark.style.left = `${100 * readout.mark}%`;
}

export function drawEvents({ note, lines }) {
  const section = document.getElementById("events");
  setTexts(section, { small: note });
  drawList(section.querySelector("ol"), "event", lines, (element, line) => {
    setTexts(element, { time: line.time, b: line.what, span: line.detail });
    element.querySelector("b").style.color = colour(line.ink);
  });
}

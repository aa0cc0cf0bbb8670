// Helpers for drawing. Whatever comes from the monitor is set as text, and never as markup.

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Set the texts of an element's descendants, each given by its selector. */
export function setTexts(element, texts) {
  for (const [selector, text] of Object.entries(texts)) setText(element.querySelector(selector), text);
}

export function textElement(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

export function fromTemplate(name) {
  return document.getElementById(`${name}-template`).content.firstElementChild.cloneNode(true);
}

/** Give a parent one copy of a template for each item. Copies are reused, so nothing flickers. */
export function drawList(parent, template, items, draw) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(fromTemplate(template));
  items.forEach((item, place) => draw(parent.children[place], item));
}

export function drawNotice(element, notice) {
  element.dataset.look = notice.look;
  element.dataset.flashing = notice.flashing;
  setTexts(element, { strong: notice.headline, span: notice.detail });
}

const colours = {};

/** Look up one of the style sheet's colours, such as `left`. */
export function colour(name) {
  return (colours[name] ||= getComputedStyle(document.body).getPropertyValue(`--${name}`));
}

/** Clear a canvas, and return its context with its size in CSS pixels. */
export function blankCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

/** Fill one of `count` columns between two heights from 0 to 1, by a pixel at least. */
export function fillColumn({ pen, width, height }, column, count, low, high) {
  const edge = (index) => Math.round((index / count) * width * devicePixelRatio) / devicePixelRatio;
  const top = (1 - high) * (height - 1);
  pen.fillRect(edge(column), top, edge(column + 1) - edge(column), (high - low) * (height - 1) + 1);
}

export function bytesOf(base64) {
  return Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
}

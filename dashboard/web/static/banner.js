// Draws the heading and the alarms, and above them any trouble with the link.

import { drawList, drawNotice, setText, setTexts, textElement } from "./elements.js";

export function drawBanner(banner) {
  document.title = banner.title;
  document.body.classList.toggle("stale", banner.stale);
  for (const id of ["name", "origin", "facts", "clock", "disclaimer"]) {
    setText(document.getElementById(id), banner[id]);
  }
  document.getElementById("origin").dataset.origin = banner.origin;
  drawList(document.getElementById("notices"), "notice", banner.notices, drawNotice);
  const cautions = banner.cautions.map((caution) => textElement("p", caution));
  document.getElementById("cautions").replaceChildren(...cautions);
}

export function drawTrouble(trouble) {
  const link = document.getElementById("link");
  link.hidden = !trouble;
  document.body.classList.toggle("unlinked", Boolean(trouble));
  if (!trouble) return;
  document.title = trouble.headline;
  setTexts(link, { strong: trouble.headline, span: trouble.detail });
}

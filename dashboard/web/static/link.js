// Asks the monitor for frame after frame, and reports when none comes or the key is refused.

const SILENT_MS = 5000;
const RETRY_MS = 1000;
const GIVE_UP_MS = 8000;
const REFUSALS = { 401: "!! Key refused", 429: "!! Too many viewers" };

const viewer = crypto.getRandomValues(new Uint32Array(2)).join("-");

/** Call `onFrame` with each frame, and `onTrouble` with a headline and a detail in its place. */
export async function follow(onFrame, onTrouble) {
  let drawn = 0;
  let silence;

  function heard() {
    const since = new Date().toLocaleTimeString("en-GB");
    const detail = `Nothing has been heard since ${since}, so no alarm reaches this page. It keeps trying.`;
    clearInterval(silence);
    silence = setInterval(onTrouble, SILENT_MS, { headline: "!! No link to the monitor", detail });
  }

  heard();
  for (;;) {
    try {
      const response = await ask(drawn);
      if (response.ok) {
        const frame = await response.json();
        onFrame(frame);
        // Only now, so that a page which cannot draw raises the alarm too.
        heard();
        drawn = frame.number;
        continue;
      }
      if (response.status in REFUSALS) {
        const detail = `No alarm reaches this page. ${await response.text()}`;
        onTrouble({ headline: REFUSALS[response.status], detail });
        heard();
      }
    } catch (error) {
      console.warn(error);
    }
    drawn = 0;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

function ask(drawn) {
  const key = location.hash.replace(/^#key=/, "");
  const request = new AbortController();
  setTimeout(() => request.abort(), GIVE_UP_MS);
  return fetch(`state?viewer=${viewer}&drawn=${drawn}`, {
    headers: { Authorization: `Bearer ${key}` },
    signal: request.signal,
  });
}

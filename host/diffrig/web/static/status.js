// Keeps asking for the instruments' state, and says so when the answers stop.

import { get } from "./api.js";
import { fill, notice } from "./dom.js";
import { duration, sentence } from "./format.js";

const INTERVAL_MS = 700;
const STALE_MS = 4000;

const listeners = new Set();
let latest = null;
let heardAt = Date.now();

/** Call `listener` with each status, until `leaving` is aborted. */
export function onStatus(leaving, listener) {
  listeners.add(listener);
  leaving.addEventListener("abort", () => listeners.delete(listener));
  if (latest) listener(latest);
}

/** `onAccess` is told, each time, whether the token was accepted. */
export async function watchStatus(onAccess) {
  setInterval(showBanners, 1000);
  for (;;) {
    const answer = await get("status", {}, 10_000).catch((error) => error);
    if (answer.status === 401) {
      [latest, heardAt] = [null, Date.now()];
      onAccess(false);
      await new Promise((resume) => addEventListener("token", resume, { once: true }));
    } else if (answer.instruments) {
      [latest, heardAt] = [answer, Date.now()];
      showFrame();
      onAccess(true, latest);
      for (const listener of listeners) queueMicrotask(() => listener(answer));
    }
    await new Promise((resume) => setTimeout(resume, INTERVAL_MS));
  }
}

function showFrame() {
  document.body.classList.toggle("may-control", latest.role === "control");
  fill(document.querySelector("#role"), latest.role === "view" && "Viewing only");
  fill(
    document.querySelector("footer"),
    `diffrig ${latest.release} · runs are kept in ${latest.store}`,
  );
  showBanners();
}

function showBanners() {
  const silentMs = Date.now() - heardAt;
  const stale = latest !== null && silentMs > STALE_MS;
  const outage =
    `No contact with diffrig for ${duration(silentMs / 1000)}, so this page is out of date. ` +
    "It reconnects by itself. A run under way goes on.";
  document.body.classList.toggle("stale", stale);
  const problems = (latest?.problems ?? [])
    .slice(0, 3)
    .map((text) => notice(sentence(text), "warn"));
  fill(document.querySelector("#banners"), stale ? notice(outage, "bad") : problems);
}

// Work that takes time, and says how it went.

import { ApiError } from "./api.js";
import { fill, h, notice } from "./dom.js";
import { sentence } from "./format.js";

/** Where an action's outcome appears. A screen reader reads it out. */
export const outcomeBox = () => h("div", { role: "status" });

export function showError(box, error) {
  fill(box, notice(sentence(error.message), "bad"));
  if (!(error instanceof ApiError)) console.error(error);
}

/** A button that does `job`, once at a time, and shows its failure or the text that it returns. */
export function button(label, box, job, style = "") {
  const element = h("button", { class: style }, label);
  element.onclick = async (event) => {
    event.preventDefault();
    // Not `disabled`, which would take the keyboard's focus away.
    if (element.ariaBusy || element.form?.reportValidity() === false) return;
    element.ariaBusy = "true";
    fill(box);
    try {
      const text = await job();
      fill(box, typeof text === "string" && notice(text, "good"));
    } catch (error) {
      showError(box, error);
    } finally {
      element.ariaBusy = null;
    }
  };
  return element;
}

/** Do `job` now and then again, until it returns false or `leaving` is aborted. Outages pass. */
export async function repeat(leaving, intervalMs, box, job) {
  while (!leaving.aborted) {
    try {
      const more = await job();
      fill(box);
      if (more === false) return;
    } catch (error) {
      if (leaving.aborted) return;
      if (error.status !== 0) showError(box, error); // the banner tells of an outage
      if (error.status === 404) return;
    }
    await new Promise((resume) => setTimeout(resume, intervalMs));
  }
}

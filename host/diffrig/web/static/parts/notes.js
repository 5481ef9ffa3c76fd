// Notes on a run.

import { button, outcomeBox } from "../actions.js";
import { post } from "../api.js";
import { field, h, row } from "../dom.js";
import { moment } from "../format.js";

/** `runId` gives the run at the moment of writing. `onAdded` is given the text. */
export function noteForm(runId, onAdded) {
  const input = h("input", { required: true, maxlength: 10_000 });
  const box = outcomeBox();
  async function add() {
    const [id, text] = [runId(), input.value];
    await post(`runs/${id}/notes`, { text });
    input.value = "";
    await onAdded(text);
    return `The note is kept with run ${id}.`;
  }
  return h(
    "form",
    { class: "control" },
    row(field("What happened?", input), button("Add note", box, add)),
    box,
  );
}

export const noteList = (notes) =>
  notes.map(({ created_unix, text }) =>
    h("p", { class: "note" }, h("small", {}, moment(created_unix), " "), text),
  );

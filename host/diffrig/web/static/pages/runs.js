// The searchable list of runs.

import { outcomeBox, repeat, showError } from "../actions.js";
import { get } from "../api.js";
import { field, fill, h, link, muted, row, stack, table } from "../dom.js";
import { duration, moment } from "../format.js";
import { outcome, statusBadge } from "../parts/result.js";

const PAGE = 50;
const HEADINGS = ["Tick", "Run", "Instrument", "Lasted", "Status", "D"];

// These outlive a visit, so that the list is as it was after a look at one run.
const asked = { q: "", offset: 0, limit: PAGE };
const ticked = new Set();

export function runsPage(main, leaving) {
  document.title = "Runs · diffrig";
  const [list, count, box] = [stack(), h("span", { class: "muted", role: "status" }), outcomeBox()];
  const placeholder = "Name, gas, method, instrument, note or date";
  const search = h("input", { type: "search", placeholder, value: asked.q, maxlength: 200 });
  const compare = h("button", { class: "primary" }, "Compare");
  const turn = (step) => () => change({ offset: Math.max(asked.offset + step, 0) });
  const [newer, older] = [
    h("button", { onclick: turn(-PAGE) }, "Newer"),
    h("button", { onclick: turn(PAGE) }, "Older"),
  ];
  const top = row(field("Search", search), compare);
  main.append(
    h("h1", {}, "Runs"),
    h("section", { class: "card" }, top, box, list, row(newer, older, count)),
  );

  async function load() {
    const query = JSON.stringify(asked);
    const { runs, total } = await get("runs", asked);
    if (query !== JSON.stringify(asked)) return; // a later search has overtaken this one
    const none = asked.q ? "No run has all of those words." : "There are no runs yet.";
    fill(
      list,
      total ? table(HEADINGS, runs.map(cells), ["Instrument", "Lasted", "Status"]) : muted(none),
    );
    fill(
      count,
      runs.length > 0 && `${asked.offset + 1} to ${asked.offset + runs.length} of ${total}`,
    );
    newer.hidden = !asked.offset;
    older.hidden = asked.offset + PAGE >= total;
    showTicks();
  }

  function change(changes) {
    Object.assign(asked, changes);
    load().catch((error) => showError(box, error));
  }

  function showTicks() {
    for (const tick of list.querySelectorAll("input"))
      tick.checked = ticked.has(Number(tick.value));
    compare.disabled = ticked.size < 2;
    fill(compare, ticked.size < 2 ? "Tick runs to compare" : `Compare ${ticked.size} runs`);
  }

  search.oninput = () => change({ q: search.value, offset: 0 });
  list.onchange = ({ target }) => {
    ticked[target.checked ? "add" : "delete"](Number(target.value));
    showTicks();
  };
  compare.onclick = () => {
    location.hash = `#/compare/${[...ticked].sort((a, b) => a - b).join()}`;
    ticked.clear();
  };
  repeat(leaving, 3000, box, load);
}

function cells(run) {
  return [
    h("input", { type: "checkbox", value: run.id, "aria-label": `Compare run ${run.id}` }),
    [
      link(`runs/${run.id}`, `${run.id}.\u00a0${run.name || run.method}`),
      h("small", {}, `${moment(run.started_unix)} · ${run.method}`),
    ],
    run.device,
    duration(run.duration_s),
    statusBadge(run),
    [outcome(run), run.status !== "complete" && h("small", { class: "narrow-only" }, run.status)],
  ];
}

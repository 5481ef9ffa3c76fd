// The dialog that starts a run or a campaign.

import { button, outcomeBox, showError } from "../actions.js";
import { get, post } from "../api.js";
import { field, fill, h, muted, notice, row, stack } from "../dom.js";
import { quantityName } from "../format.js";

const MAX_TRIED = 10;

export async function openStartDialog(device) {
  const [box, outlook] = [outcomeBox(), outcomeBox()];
  const choices = h("select", { required: true });
  const series = campaignFields();
  let offered = [];

  async function begin() {
    const { choice } = offered[choices.value];
    const plan = series.plan();
    await post(`instruments/${device}/${plan ? "campaign" : "start"}`, { ...choice, ...plan });
    dialog.close();
  }

  /** Show what the instrument makes of the chosen experiment. True if it cannot run it. */
  async function check() {
    const chosen = offered[choices.value];
    series.offer(chosen.variables);
    fill(outlook);
    const answer = await post(`instruments/${device}/check`, chosen.choice).catch((error) => error);
    if (chosen !== offered[choices.value]) return false;
    if (answer instanceof Error) showError(outlook, answer);
    else fill(outlook, notice(answer.outlook, answer.suits ? "" : "bad"));
    return answer.suits === false;
  }

  /** A folder often has the experiments of several instruments. */
  async function preselect() {
    for (const at of [...offered.keys()].slice(0, MAX_TRIED).concat(0)) {
      choices.value = at;
      if (!(await check())) return;
    }
  }

  choices.onchange = check;

  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const buttons = row(button("Start now", box, begin, "primary"), cancel);
  const form = h("form", {}, field("Experiment", choices), outlook, series.element, box, buttons);
  const title = `Start on ${device}`;
  const dialog = h(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    h("h2", {}, title),
    form,
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
  try {
    const { folder, experiments } = await get("experiments");
    offered = experiments;
    choices.append(
      group(`Files in ${folder}`, offered, "file"),
      group("As in an earlier run", offered, "run"),
    );
    const advice = `There is no experiment file in ${folder}. “diffrig init METHOD” writes one.`;
    if (offered.length) await preselect();
    else fill(outlook, notice(advice, "warn"));
  } catch (error) {
    showError(box, error);
  }
}

function group(label, offered, kind) {
  const options = offered.map(({ choice, name, method, error }, value) => {
    const source = choice.file ?? `run ${choice.run}`;
    return (
      kind in choice &&
      h("option", { value }, `${source}: ${error ? "has a fault" : name || method}`)
    );
  });
  return options.some(Boolean) ? h("optgroup", { label }, options) : "";
}

function campaignFields() {
  const [vary, values] = [h("select"), h("input", { placeholder: "100 s, 300 s" })];
  const repeats = h("input", { type: "number", min: 1, max: 1000, value: 1, required: true });
  const pause = h("input", { value: "0 s" });
  const varied = row(field("Vary", vary), field("Values, with commas", values));
  const help = muted("The runs follow each other unattended, and are then analysed as a series.");
  const counts = row(field("Repeats", repeats), field("Pause between runs", pause));
  const element = h(
    "details",
    {},
    h("summary", {}, "Several runs: a campaign"),
    stack(help, varied, counts),
  );

  function offer(variables) {
    const names = Object.keys(variables);
    vary.replaceChildren(...names.map((name) => h("option", { value: name }, quantityName(name))));
    varied.hidden = !names.length;
  }

  function plan() {
    const list = varied.hidden ? [] : values.value.split(",").filter((each) => each.trim());
    if (!element.open || (!list.length && repeats.valueAsNumber === 1)) return null;
    return {
      vary: list.length ? vary.value : "",
      values: list,
      repeats: repeats.valueAsNumber,
      pause: pause.value,
    };
  }
  return { element, offer, plan };
}

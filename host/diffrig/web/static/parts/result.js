// A result in words and tables.

import { badge, facts, h, muted, notice, table } from "../dom.js";
import {
  duration,
  estimate,
  interval,
  mainName,
  percent,
  quantityName,
  sentence,
} from "../format.js";

const TONES = {
  running: "busy",
  complete: "good",
  aborted: "warn",
  cancelled: "",
  halted: "bad",
  interrupted: "bad",
};

export const runTitle = (run) => `Run ${run.id}: ${run.name || run.method || "unnamed"}`;
export const statusBadge = ({ status, partial }) =>
  badge(status + (partial ? ", partial" : ""), TONES[status]);
export const awaitsAssays = (run) => run.awaits_assays;

/** A run's D in a few words, for a list. */
export function outcome(run) {
  if (!run.results) {
    if (run.status === "running" || run.fit_pending) return "not fitted yet";
    return awaitsAssays(run) ? "awaits assays" : "no result";
  }
  const name = mainName(run.results);
  return (name === "D" ? "" : `${name} = `) + estimate(run.results[name]);
}

/** An ended run's D, or why it has none. */
export function figureOf(run) {
  if (run.result) return [headline(run.result), warnings(run.result)];
  if (run.fit_pending || !run.fit_error) return muted("Fitting…");
  if (awaitsAssays(run))
    return notice("The fit needs the samples’ assays. Attach them on the run’s page.");
  return notice(`No result: ${run.fit_error}`, "warn");
}

/** D so far, from the live fit. */
export function liveFigure({
  result,
  error,
  precision,
  elapsed_s,
  target_precision,
  minimum_duration_s,
}) {
  const goal =
    target_precision &&
    `The run stops by itself at a precision of ${percent(target_precision)}, ` +
      `but not before ${duration(minimum_duration_s)}.`;
  if (!result) {
    const reason = error && h("small", {}, `So far: ${error}`);
    return [
      h("p", {}, "No D yet. It appears once the data show it."),
      reason,
      goal && notice(goal),
    ];
  }
  const rough = result.warnings.some(({ code }) => code === "poorly-determined");
  return [
    headline(result, [precision && ["Precision", percent(precision)]]),
    notice(
      `Provisional, from the first ${duration(elapsed_s)}.${rough ? " It is still too early to lean on." : ""}`,
      rough ? "warn" : "",
    ),
    goal && notice(goal),
  ];
}

export function headline({ results }, more = []) {
  const name = mainName(results);
  return [
    h("p", { class: "figure" }, `${quantityName(name)} = ${estimate(results[name])}`),
    h("small", {}, "± is the standard uncertainty, apparatus included. From the data alone:"),
    facts([["95 % interval", interval(results[name])], ...more]),
  ];
}

export const warnings = (result) =>
  result.warnings.map(({ code, message }) =>
    notice([sentence(message), " ", h("small", {}, `(${code})`)], "warn"),
  );

/** The other results, and the conditions. */
export function otherResults({ results, conditions }) {
  const others = Object.entries({ ...results, ...conditions }).filter(
    ([name]) => name !== mainName(results),
  );
  return facts(others.map(([name, each]) => [quantityName(name), estimate(each)]));
}

export function budget(result) {
  const name = mainName(result.results);
  const rows = (result.budget[name] ?? []).map(({ source, uncertainty, fraction }) => [
    quantityName(source),
    percent(uncertainty / Math.abs(result.results[name].value)),
    [
      h("span", { class: "share", style: `width: ${fraction * 4}rem` }),
      `${Math.round(fraction * 100)}\u00a0%`,
    ],
  ]);
  return [
    table(["Source", `Of ${quantityName(name)}`, "Share of the variance"], rows),
    h("small", {}, "The first line is the one to improve."),
  ];
}

export function prediction(result) {
  const summary = result.prediction?.summary;
  return summary
    ? h("p", {}, summary)
    : muted("There is no prediction: theory needs two known gases, a temperature and a pressure.");
}

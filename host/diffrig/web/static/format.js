// Numbers, units and times as a chemist writes them.

const SUPERSCRIPTS = Object.fromEntries([..."-0123456789"].map((c, at) => [c, "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"[at]]));
const UNITS = { degC: "°C", degF: "°F", uA: "µA", uV: "µV", "1/s": "counts/s" };
const NAMES = {
  D_1atm: "D at 1 atm",
  D_self: "D, self-diffusion",
  C0: "C₀",
  data: "scatter of the data",
};

const raised = (text) => [...String(text)].map((c) => SUPERSCRIPTS[c]).join("");
const known = (number) => Number.isFinite(number);

export const unit = (text) =>
  UNITS[text] ?? text.replace(/m\^?([23])\b/g, (_, n) => `m${raised(n)}`);
export const axisLabel = (text) => text.replace(/\((.*)\)$/, (_, inner) => `(${unit(inner)})`);
export const quantityName = (name) =>
  NAMES[name] ?? (name.startsWith("D_") ? `D by ${name.slice(2)}` : name).replaceAll("_", " ");
export const sentence = (text) =>
  /^[a-z]+ /.test(text) && !text.startsWith("diffrig")
    ? text[0].toUpperCase() + text.slice(1)
    : text;
export const percent = (fraction) =>
  known(fraction) ? `${Number((fraction * 100).toPrecision(2))}\u00a0%` : "–";
export const plain = (number, digits = 5) =>
  known(number) ? String(Number(number.toPrecision(digits))) : "–";

/** The result to show first. */
export const mainName = (results) => ("D" in results ? "D" : Object.keys(results)[0]);

/** "296.6 ± 9.4 cm²/s", with the combined standard uncertainty. */
export function estimate({ value, uncertainty, unit: written }) {
  if (!known(value) || !(uncertainty > 1e-9 * Math.abs(value)))
    return `${plain(value, 6)} ${unit(written)}`;
  return together([value, uncertainty], " ± ", value, uncertainty, written);
}

/** "280.9 to 310.8 cm²/s", from the data alone. */
export function interval({ value, stderr, ci95, unit: written }) {
  return stderr > 0 && ci95.every(known)
    ? together(ci95, " to ", value, stderr, written)
    : "not known";
}

/** Numbers written to two digits of `error`, sharing a power of ten. */
function together(numbers, joint, value, error, written) {
  const size = Math.floor(Math.log10(Math.max(Math.abs(value), error)));
  const power = size >= -3 && size < 5 ? 0 : size;
  const decimals = Math.max(power - Math.floor(Math.log10(error.toPrecision(2))) + 1, 0);
  const text = numbers.map((number) => (number / 10 ** power).toFixed(decimals)).join(joint);
  return `${power ? `(${text})\u00a0×\u00a010${raised(power)}` : text} ${unit(written)}`;
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 120) return `${whole} s`;
  const minutes = Math.round(whole / 60);
  if (minutes < 60) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${(seconds / 86400).toFixed(1)} days`;
}

/** Local time, year first, as the search understands it. */
export function moment(unixS) {
  const local = new Date(unixS * 1000 - new Date(unixS * 1000).getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 16).replace("T", " ");
}

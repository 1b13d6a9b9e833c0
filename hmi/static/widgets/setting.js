// Controls that set a tag. What the operator has typed is never overwritten.
import { Refused, send, write } from "../lib/api.js";
import { ask, outcome } from "../lib/commands.js";
import { button, make } from "../lib/dom.js";
import { deviceOf, nameOf, quantityOf } from "../lib/site.js";
import { asThousands, exact, inUnits, toSi, typed, unitOf } from "../lib/units.js";
import { commandForecast } from "./command-forecast.js";
import { facts, value } from "./value.js";

const LARGE_SHARE = 0.2;
const LARGE_SETPOINT_M = 0.15;
const LARGE_FACTOR = 2;

function isLarge(tag, { lowest, highest }, from, to) {
  if (typeof to !== "number") return true; // it has a unit, which only the server reads
  if (quantityOf(tag) === "setpoint") return Math.abs(to - from) > LARGE_SETPOINT_M;
  if (["kp", "ti", "td", "sample_time"].includes(quantityOf(tag))) return to > LARGE_FACTOR * from || to < from / LARGE_FACTOR;
  return Math.abs(to - from) > LARGE_SHARE * (highest - lowest);
}

/** What the server has to say of a setpoint. One that it would refuse is refused when it is written. */
async function warningOf(tag, to) {
  if (quantityOf(tag) !== "setpoint") return undefined;
  return send("PUT", "tags", { [tag]: to }, { check_only: true }).then((checked) => checked[tag].warning, () => undefined);
}

/** Write one tag, asking first if the change is large or has a warning. Resolves to whether it was done. */
export async function change(ui, tag, label, to, status) {
  const [about, from] = [ui.site.tags[tag], ui.state.values[tag]];
  const shown = (given) => (typeof given === "number" ? `${exact(given, about.unit)} ${unitOf(about.unit)}`.trim() : given);
  const question = `${nameOf(ui.site, deviceOf(tag))}: change ${label} from ${shown(from)} to ${shown(to)}?`;
  const warning = await warningOf(tag, to);
  if (warning || isLarge(tag, about, from, to)) {
    const forecast = commandForecast(ui, () => ({ [tag]: to }));
    const isConfirmed = await ask(question, "Confirm", warning && make("p.warning", { role: "alert" }, `▲ ${inUnits(warning)}`), forecast);
    if (forecast) forecast.discard();
    if (!isConfirmed) return false;
  }
  return status.run(() => write({ [tag]: to }));
}

export function setting(ui, tag, label = ui.site.tags[tag].description, { enabled = () => true, more } = {}) {
  const { unit, lowest, highest, whole, settable } = ui.site.tags[tag];
  if (!settable) return facts([label, value(ui, tag)]);
  if (whole && lowest === 0 && highest === 1) return choice(ui, tag, label, ["Off", "On"]);
  const range = `${exact(lowest, unit)} to ${exact(highest, unit)} ${unitOf(unit)}`;
  const input = make("input", { type: "text", inputMode: "decimal", autocomplete: "off", ariaLabel: label, title: range });
  const [set, status] = [make("button", { ariaLabel: `Set ${label}` }, "Set"), outcome()];
  const form = make("form.setting", {}, make("label", {}, make("span", {}, label), input), make("span.unit", {}, unitOf(unit)), set, more?.(status), status);

  input.oninput = () => input.classList.add("edited");
  input.onkeydown = (event) => {
    if (event.key !== "Escape" || !input.classList.contains("edited")) return;
    input.classList.remove("edited");
    event.stopPropagation();
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    const text = input.value.trim();
    let to = typed(text, unit, true);
    // A limit that was shown rounded still stands for itself.
    to = [lowest, highest].find((limit) => exact(limit, unit) === text) ?? to;
    // The server would refuse these too, but in SI units, and only after the question.
    const refuse = (why) => status.run(() => Promise.reject(new Refused(why)));
    const thousands = asThousands(text);
    const isAmbiguous = thousands !== null && (typeof to !== "number" || (toSi(thousands, unit) >= lowest && toSi(thousands, unit) <= highest));
    if (!/^[+-]?[.,]?\d/.test(text)) await refuse(`type a number, from ${range}`);
    else if (isAmbiguous) await refuse(`${text} could mean ${thousands} or ${thousands / 1000}; type one of those`);
    else if (to < lowest || to > highest) await refuse(`${text} is outside its range, ${range}`);
    else if (await change(ui, tag, label.toLowerCase(), to, status)) input.classList.remove("edited");
  };
  ui.watch((state) => {
    input.disabled = set.disabled = !enabled(state);
    if (input.disabled) input.classList.remove("edited");
    const text = exact(state.values[tag], unit);
    if (!input.classList.contains("edited") && input.value !== text) input.value = text;
  });
  return form;
}

/** A button for each whole value of a tag, from 0 up. */
export function choice(ui, tag, label, names) {
  const status = outcome();
  const buttons = names.map((name, to) =>
    button(name, () => status.run(() => write({ [tag]: to })), { disabled: !ui.site.tags[tag].settable }));
  ui.watch((state) => buttons.forEach((each, index) => (each.ariaPressed = String(state.values[tag] === index))));
  return make("div.setting", { role: "group", ariaLabel: label }, make("span.label", {}, label), make("span.choice", {}, buttons), status);
}

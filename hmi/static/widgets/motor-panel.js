// The motor of a gate or a movable crest: its contacts, limit switches and protection.
import { make } from "../lib/dom.js";
import { choice, setting } from "./setting.js";
import { facts, value, words } from "./value.js";

const SWITCHES = {
  raise: ["Raise", "Off", "On"],
  lower: ["Lower", "Off", "On"],
  stop: ["Stop", "Off", "On"],
  tripped: ["Overload trip", "Reset", "Tripped"],
  remote: ["Selector", "Local", "Remote"],
  latching: ["Contacts", "Held", "Latching"],
};
const STATES = {
  running: "Running",
  fully_open: "Fully open",
  fully_closed: "Fully closed",
  both_contacts: "Raise and lower both on",
  too_many_starts: "Too many starts",
};

/** The quantities that this panel shows, and that the rest of a faceplate leaves out. */
export const MOTOR_QUANTITIES = new Set([...Object.keys(SWITCHES), ...Object.keys(STATES), "starts", "max_starts"]);

export function motorPanel(ui, id) {
  const has = (quantity) => `${id}.${quantity}` in ui.site.tags;
  if (!has("raise")) return false;
  const yesOrNo = (quantity) => words(ui, ({ values }) => (values[`${id}.${quantity}`] ? "Yes" : "No"), "span.value");
  // What keeps the gate from obeying must be seen while the section is closed.
  const notice = words(ui, ({ values }) => (values[`${id}.tripped`] ? "TRIPPED" : values[`${id}.remote`] === 0 ? "LOCAL" : ""), "span.badge");
  return make("details.motor", {}, make("summary", {}, "Motor ", notice),
    Object.entries(SWITCHES).map(([quantity, [label, ...names]]) => has(quantity) && choice(ui, `${id}.${quantity}`, label, names)),
    facts(...Object.entries(STATES).map(([quantity, label]) => has(quantity) && [label, yesOrNo(quantity)]),
      has("starts") && [ui.site.tags[`${id}.starts`].description, value(ui, `${id}.starts`)]),
    has("max_starts") && setting(ui, `${id}.max_starts`, "Most starts"));
}

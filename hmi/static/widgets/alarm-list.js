// A list of alarms, with what can be done about each.
import { send } from "../lib/api.js";
import { ask, outcome } from "../lib/commands.js";
import { button, make, menu } from "../lib/dom.js";
import { slot } from "../lib/scope.js";
import { nameOf, poolOfAlarm } from "../lib/site.js";
import { amount, duration, moment } from "../lib/units.js";
import { isShelved, sign } from "./alarm-mark.js";
import { words } from "./value.js";

const SHELVES_S = [3600, 8 * 3600, 86_400, 7 * 86_400];

export const acknowledge = (alarms) => send("POST", "alarms/acknowledge", { ids: alarms.map(({ id }) => id) });

/** The page on which an alarm's trouble is seen. */
export function placeOf(site, alarm) {
  const pool = poolOfAlarm(site, alarm);
  return pool ? `#/pool/${pool}` : "#/overview";
}

async function shelve(alarm, status) {
  const length = menu("For how long", SHELVES_S.map((seconds) => [seconds, duration(seconds)]), SHELVES_S[1]);
  const reason = make("input.wide", { type: "text", maxLength: 200 });
  const fields = [make("label", {}, "Simulated time ", length), make("label", {}, "Reason ", reason)];
  if (await ask(`Shelve “${alarm.message}”?`, "Shelve", ...fields)) {
    await status.run(() => send("PUT", `alarms/${alarm.id}/shelf`, { duration: Number(length.value), reason: reason.value }));
  }
}

function condition(state, alarm) {
  if (isShelved(alarm)) return `Shelved until ${moment(state, alarm.shelved_until_s)}${alarm.active ? ", still active" : ""}`;
  const standing = `${alarm.active ? "Active" : "Cleared"}, ${alarm.acknowledged ? "acknowledged" : "not acknowledged"}`;
  return `${standing} · raised ${moment(state, alarm.raised_s)}`;
}

function reading(state, id) {
  const { measure, value, unit, limit } = state.alarms.find((alarm) => alarm.id === id) ?? {};
  return value == null ? "" : ` · ${measure} ${amount(value, unit)}, limit ${amount(limit, unit)}`;
}

function item(ui, alarm, status) {
  const act = (verb, action) => button(verb, action, { ariaLabel: `${verb} ${alarm.message}`, id: `${verb} ${alarm.id}` });
  const title = alarm.device === "sim" ? alarm.message
    : make("a", { href: placeOf(ui.site, alarm), title: `Go to ${nameOf(ui.site, alarm.device)}` }, alarm.message);
  return make("li", {},
    sign(alarm),
    make("div", {},
      make(alarm.acknowledged ? "span" : "strong", {}, title),
      make("div.faint", {}, condition(ui.state, alarm), words(ui, (state) => reading(state, alarm.id))),
      make("div", {}, `${alarm.cause} `, make("em", {}, alarm.action))),
    ui.can("operator") && make("div.row", {},
      !alarm.acknowledged && act("Acknowledge", () => status.run(() => acknowledge([alarm]))),
      isShelved(alarm)
        ? act("Unshelve", () => status.run(() => send("DELETE", `alarms/${alarm.id}/shelf`)))
        : act("Shelve", () => shelve(alarm, status))));
}

export function alarmList(ui, matches, whenEmpty = "") {
  const [list, status] = [make("ul.alarms"), outcome()];
  const show = slot(list, ui);
  const chosen = (state) => state.alarms.filter(matches);
  ui.follow((state) => JSON.stringify(chosen(state).map(({ value, ...rest }) => rest)), (state) => {
    const focused = list.contains(document.activeElement) && document.activeElement.id;
    const alarms = chosen(state);
    show((inner) => (alarms.length ? alarms.map((alarm) => item(inner, alarm, status)) : whenEmpty && make("li.faint", {}, whenEmpty)));
    // The list is made anew, which must not throw a keyboard user back to the top of the page.
    if (focused) ([...list.querySelectorAll("button")].find(({ id }) => id === focused) ?? list.querySelector("button"))?.focus();
  });
  return [list, status];
}

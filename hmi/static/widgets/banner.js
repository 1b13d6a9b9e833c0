// The alarm banner, which is on every page.
import { outcome } from "../lib/commands.js";
import { button, fill, make } from "../lib/dom.js";
import { moment } from "../lib/units.js";
import { acknowledge, placeOf } from "./alarm-list.js";
import { isShelved, PRIORITIES, sign, worst } from "./alarm-mark.js";

const READING_MS = 800;

export function banner(ui) {
  const [first, counts, status] = [make("div.first", { role: "alert" }), make("a.counts", { href: "#/alarms" }), outcome()];
  let [shown, changedAt] = [undefined, -Infinity];
  // A second press, meant for the last alarm, must not acknowledge the next one unread.
  const seen = button("Acknowledge", () => {
    if (performance.now() - changedAt > READING_MS) status.run(() => acknowledge([shown]));
  });
  const element = make("div.banner", { role: "region", ariaLabel: "Alarm banner" }, first, status, seen, counts);
  const key = (state) => state.alarms.map((a) => [a.id, a.message, a.priority, a.active, a.acknowledged, a.shelved_until_s]).join() + state.held_back.length;
  ui.follow(key, (state) => {
    const alarms = state.alarms.filter((alarm) => !isShelved(alarm));
    const [gravest, shelved] = [worst(state, () => true), state.alarms.length - alarms.length];
    // One that is new and still on comes first; then whatever is on; then what has come and gone.
    const before = shown;
    shown = worst(state, (alarm) => !alarm.acknowledged) ?? gravest ?? alarms[0];
    if (before && shown?.id !== before.id) changedAt = performance.now();
    element.dataset.alarm = gravest?.priority ?? "";
    seen.hidden = !shown || shown.acknowledged || !ui.can("operator");
    fill(first, !shown ? make("span.faint", {}, "No alarms") : [
      sign(shown),
      make("a", { href: placeOf(ui.site, shown) }, make("strong", {}, shown.message)),
      make("span", {}, `${moment(state, shown.raised_s)}. ${shown.active ? shown.action : "It has cleared."}`),
    ]);
    fill(counts, PRIORITIES.map((priority) => {
      const some = alarms.filter((alarm) => alarm.priority === priority);
      const summary = { priority, active: some.some((a) => a.active), acknowledged: some.every((a) => a.acknowledged) };
      return some.length > 0 && make("span", {}, sign(summary), ` × ${some.length}`);
    }), state.held_back.length > 0 && make("span", {}, `${state.held_back.length} held back`), shelved > 0 && make("span", {}, `${shelved} shelved`));
    counts.hidden = !state.alarms.length && !state.held_back.length;
  });
  return element;
}

// The sign of an alarm. Each priority has its own shape and number as well as its colour.
import { draw, fill, make } from "../lib/dom.js";

export const PRIORITIES = ["high", "medium", "low"];
const SHAPES = {
  high: () => draw("rect", { x: 1, y: 1, width: 18, height: 18 }),
  medium: () => draw("path", { d: "M10 0.5 20 19H0Z" }),
  low: () => draw("circle", { cx: 10, cy: 10, r: 9 }),
};

export function sign({ priority, active = true, acknowledged = true }) {
  const classes = `sign ${priority} ${active ? "" : "cleared"} ${acknowledged ? "" : "new"}`;
  const digit = draw("text", { x: 10, y: priority === "medium" ? 17 : 14.5 }, String(PRIORITIES.indexOf(priority) + 1));
  return draw("svg", { viewBox: "0 0 20 20", class: classes, role: "img", "aria-label": `${priority} priority` }, SHAPES[priority](), digit);
}

export const isShelved = (alarm) => alarm.shelved_until_s !== null;

/** The gravest alarm that is on now, of those that `matches` picks. */
export function worst(state, matches) {
  const alarms = state.alarms.filter((alarm) => alarm.active && !isShelved(alarm) && matches(alarm));
  return alarms.sort((a, b) => PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority))[0];
}

/**
 * The sign and a few words, while there is such an alarm. `owner` gets its priority as data-alarm.
 * One that is held back gets a hollow sign and no colour, so that the eye goes to its cause.
 */
export function alarmMark(ui, matches, owner, { brief = false } = {}) {
  const element = make("span.mark");
  const pick = (state) => worst(state, matches) ?? state.held_back.find(matches);
  ui.follow((state) => {
    const alarm = pick(state);
    return alarm && `${alarm.message} ${alarm.id} ${alarm.priority} ${alarm.active} ${alarm.acknowledged}`;
  }, (state) => {
    const alarm = pick(state);
    fill(element, alarm && [sign(alarm), !brief && make(alarm.active ? "strong" : "span", {}, alarm.message.replace(/ \(time left.*/, "").split(": ").at(-1))]);
    element.title = alarm?.message ?? "";
    if (owner) owner.dataset.alarm = alarm?.active ? alarm.priority : "";
  });
  return element;
}

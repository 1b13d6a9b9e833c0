// The alarms that stand, those that are shelved, and the limits of all.
import { get, send } from "../lib/api.js";
import { ask, outcome } from "../lib/commands.js";
import { button, fill, make, menu, panel, table } from "../lib/dom.js";
import { amount, duration, exact, typed, unitOf } from "../lib/units.js";
import { acknowledge, alarmList } from "../widgets/alarm-list.js";
import { isShelved, PRIORITIES } from "../widgets/alarm-mark.js";
import { words } from "../widgets/value.js";

async function edit(alarm, status) {
  const box = (shown) => make("input", { type: "text", inputMode: "decimal", pattern: "-?(\\d+[.,]?\\d*|[.,]\\d+)", title: "A number", required: true, value: shown });
  const boxes = alarm.measure ? { limit: box(exact(alarm.limit, alarm.unit)), deadband: box(exact(alarm.deadband, alarm.unit)) } : {};
  const [priority, delay] = [menu("Priority", PRIORITIES.map((name) => [name, name]), alarm.priority), box(alarm.delay_s)];
  const fields = [["Priority", priority], ["Limit", boxes.limit, unitOf(alarm.unit)], ["Deadband", boxes.deadband, unitOf(alarm.unit)], ["Delay", delay, "s"]];
  const labels = fields.map(([name, control, unit]) => control && make("label", {}, `${name}${unit ? `, ${unit}` : ""} `, control));
  if (!(await ask(alarm.message, "Save", ...labels))) return;
  const changed = Object.entries(boxes).filter(([key, input]) => input.value !== exact(alarm[key], alarm.unit));
  const amounts = Object.fromEntries(changed.map(([key, input]) => [key, typed(input.value, alarm.unit)]));
  await status.run(() => send("PATCH", `alarms/${alarm.id}`, { priority: priority.value, delay_s: typed(delay.value, "s"), ...amounts }));
}

function limits(ui) {
  const [body, status] = [make("tbody"), outcome()];
  const load = async () => fill(body, (await get("alarms", { every: true })).map((alarm) => make("tr", {},
    make("td", {}, alarm.message), make("td", {}, alarm.priority), make("td", {}, alarm.measure),
    [alarm.limit, alarm.deadband].map((each) => make("td.number", {}, alarm.measure && amount(each, alarm.unit))),
    make("td.number", {}, duration(alarm.delay_s)),
    make("td", {}, ui.can("engineer") && button("Change", () => edit(alarm, status).then(load), { ariaLabel: `Change ${alarm.message}` })))));
  return make("section", {}, make("details", { ontoggle: load }, make("summary", {}, "Limits of every alarm"), status,
    table(["Alarm", "Priority", "Measure", ">Limit", ">Deadband", ">Delay", ""], body)));
}

export default function alarms(ui) {
  const [status, waiting] = [outcome(), () => ui.state.alarms.filter((alarm) => !alarm.acknowledged)];
  const all = button("Acknowledge all", () => status.run(() => acknowledge(waiting())));
  ui.watch(() => (all.disabled = !waiting().length));
  return [
    panel("Alarms", make("div.corner", {}, status, ui.can("operator") && all, make("a", { href: "#/journal/alarms" }, "Past alarms")),
      alarmList(ui, (alarm) => !isShelved(alarm), "None.")),
    panel("Shelved", alarmList(ui, isShelved, "None.")),
    panel("Held back, since another alarm explains them",
      words(ui, (state) => state.held_back.map(({ message }) => message).join("\n") || "None.", "div.faint.lines")),
    limits(ui),
  ];
}

// What a predictive controller means to do with one loop. It shows only while there is a plan.
import { get } from "../lib/api.js";
import { make } from "../lib/dom.js";
import { plotArea, plotly } from "./plot.js";
import { drawTrend, timeAxis } from "./trend.js";

/** Each command holds until the next time, so it is drawn as steps. */
const steps = ({ time_s: times, command }) => ({
  time_s: times.flatMap((time) => [time, time]).slice(1, -1),
  command: command.slice(0, -1).flatMap((value) => [value, value]),
});

export function plannedPath(ui, id) {
  const [level, command] = ["Planned level", "Planned command"].map((label) => plotArea(ui, label, 170));
  const element = make("div.plan", { hidden: true }, make("h3", {}, "The controller's plan"), level, command);
  const key = ({ values, rewinds }) => `${values[`${id}.answered`]} ${rewinds}`;
  ui.follow(key, async (state) => {
    const plan = (await get("plan"))[id];
    element.hidden = !plan;
    if (!plan) return;
    await plotly();
    if (!ui.isOpen) return;
    const [axis, unit] = [timeAxis(state), ui.site.tags[`${id}.command`].unit];
    const limits = [{ name: "Setpoint", y: state.values[`${id}.setpoint`] }];
    await drawTrend(level, plan, [{ tag: "level_m", name: "Level" }], "m", axis, { limits, view: "level", bare: true });
    await drawTrend(command, steps(plan), [{ tag: "command", name: "Command" }], unit, axis, { view: "command" });
  }, 2000);
  return element;
}

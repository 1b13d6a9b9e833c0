// The change of flow or level along a route, against time. A wave shows as a slanting band.
import { get } from "../lib/api.js";
import { canalOf } from "../lib/deviation.js";
import { fromSi, unitOf } from "../lib/units.js";
import { plotly } from "./plot.js";
import { timeAxis } from "./trend.js";

const UNITS = { flow: "m3/s", level: "m" };
const LEAST_CHANGE = { flow: 0.05, level: 0.02 };
const RELOAD_MS = 5000;

/** Returns `show(element, route, quantity, spanS, state)`, which asks the historian every few seconds at most. */
export function distanceTime(ui) {
  let [history, loadedAt, loadedFor, drawn] = [null, 0, "", ""];
  return async (element, route, quantity, spanS, state) => {
    const occasion = `${quantity} ${spanS} ${state.rewinds} ${state.values["sim.paused"]}`;
    if (occasion !== loadedFor || performance.now() - loadedAt > RELOAD_MS) {
      [history] = await Promise.all([get("recent", { of: quantity, span_s: spanS, ...canalOf(ui) }), plotly()]);
      [loadedAt, loadedFor] = [performance.now(), occasion];
    }
    const picture = `${loadedAt} ${route.name}`;
    if (!ui.isOpen || (picture === drawn && element.data?.[0]?.type === "heatmap")) return;
    drawn = picture;
    const [axis, unit, along] = [timeAxis(state), UNITS[quantity], route.tags[quantity]];
    const changes = along.map(({ tag }) => {
      const first = history[tag].find((value) => value !== null);
      return history[tag].map((value) => (value === null ? null : fromSi(value - first, unit)));
    });
    await Charts.distanceTime(element, route, {
      times: history.time_s.map(axis.to),
      places: along.map(({ place }) => place),
      changes,
      xTitle: axis.title,
      unit: unitOf(unit),
      leastChange: fromSi(LEAST_CHANGE[quantity], unit),
      units: { fromSi, unitOf },
    });
  };
}

// At the instructor's station: the canal and the alarms as the trainee sees them, and true trends.
import { get } from "../../lib/api.js";
import { fill, lively, make, panel } from "../../lib/dom.js";
import { poll } from "../../lib/poll.js";
import { Scope } from "../../lib/scope.js";
import { elapsed, fromSi, leastSpan, unitOf } from "../../lib/units.js";
import { sign } from "../../widgets/alarm-mark.js";
import { longSection } from "../../widgets/long-section.js";
import { plotArea, plotly } from "../../widgets/plot.js";
import { schematic } from "../../widgets/schematic.js";

const TRENDS_EVERY_MS = 2000;
const HOUR_S = 3600;

/** Lets the control room's widgets draw a trainee's canal on a page of the served plant. */
class CanalScope extends Scope {
  #site;
  #state;

  constructor(canal, site, state) {
    super();
    this.canal = canal;
    this.#site = site;
    this.#state = state;
  }

  get site() {
    return this.#site;
  }

  get state() {
    return this.#state;
  }

  /** Show a newer state of the canal. */
  take(state) {
    this.#state = state;
    this.refresh();
  }
}

/** The trainee's alarms that are on, newest first. */
function alarmList(scope) {
  const line = (alarm) =>
    make("li", {}, make("span", {}, elapsed(alarm.raised_s)), sign(alarm), make("span", {}, alarm.message));
  const list = lively("ul.notes", (alarms) => (alarms.length ? alarms.map(line) : make("li", {}, "None.")));
  scope.watch(({ alarms }) => list.show(alarms.filter(({ active }) => active).sort((a, b) => b.raised_s - a.raised_s)));
  return list;
}

/** The network, the long-section and the alarms of the drill's canal with this id. */
export function traineeCanal(ui, canal) {
  const holder = make("div.stack");
  const load = () => Promise.all([scope?.site ?? get("site", { canal }), get("state", { canal })]);
  let scope;
  poll(ui, load, ([site, state]) => {
    if (scope) return scope.take(state);
    scope = new CanalScope(canal, site, state);
    const network = make("div.schematic", {}, schematic(scope));
    // A faceplate or a link from here would be that of the served plant.
    for (const control of network.querySelectorAll("a, button")) control.inert = true;
    const sections = [panel("Long-section", longSection(scope)), panel("The trainee's alarms", alarmList(scope))];
    fill(holder, panel("The canal as the trainee sees it", network), make("div.columns.wide-first", {}, sections));
    scope.enter();
  });
  ui.onLeave(() => scope?.leave());
  return holder;
}

/** The charts of a reply from the trends route, each with its lines. The held levels come first. */
function chartsOf(trends, bands) {
  const fromAim = bands.map((band, index) => ({
    name: band.name,
    values: trends.levels_m[index].map((level) => level - band.aim_m),
  }));
  const others = trends.charts.map((chart, index) => ({ ...chart, lines: [{ name: chart.name, values: trends.values[index] }] }));
  return [{ name: "Held levels, from their aim", unit: "m", lines: fromAim }, ...others].filter(({ lines }) => lines.length);
}

/** Plots of what truly happens on the canal at `route`. `bands()` gives its held levels once they are known. */
export function trueTrends(ui, route, bands) {
  const holder = make("div.charts.true-trends");
  let [plots, drawn] = [undefined, ""];
  const show = ([trends]) => {
    if (!bands() || drawn === JSON.stringify(trends)) return;
    drawn = JSON.stringify(trends);
    const charts = chartsOf(trends, bands());
    if (!plots) {
      plots = charts.map(({ name }) => plotArea(ui, name, 220));
      fill(holder, charts.map(({ name }, index) => panel(name, plots[index])));
    }
    const x = trends.times_s.map((seconds) => seconds / HOUR_S);
    const axes = { xTitle: "Hours from the start", xRange: [0, Math.max(x.at(-1), 1)], quiet: true };
    charts.forEach(({ name, unit, lines }, index) => {
      const series = lines.map((line) => ({ name: line.name, x, y: line.values.map((value) => fromSi(value, unit)) }));
      Charts.trend(plots[index], series, { ...axes, yTitle: unitOf(unit), leastSpan: leastSpan(unit), view: name });
    });
  };
  poll(ui, () => Promise.all([get(`${route}/trends`), plotly()]), show, TRENDS_EVERY_MS);
  return holder;
}

// The long-section of a route, or of the part of it that crosses one pool.
import { deviationsByNode } from "../lib/deviation.js";
import { button, make, menu, say } from "../lib/dom.js";
import { marksOf } from "../lib/site.js";
import { amount, fromSi, smallLength, unitOf } from "../lib/units.js";
import { PRIORITIES, worst } from "./alarm-mark.js";
import { distanceTime } from "./distance-time.js";
import { plotArea, plotly } from "./plot.js";

function across(route, nodes) {
  const places = route.nodes.flatMap((node, place) => (nodes.includes(node) ? [place] : []));
  const [first, last] = [Math.max(places[0] - 1, 0), places.at(-1) + 1];
  const cut = Object.entries(route).map(([key, list]) => [key, !Array.isArray(list) ? list : list.slice(first, last + 1)]);
  const structures = route.structures.filter(({ place, kind }) => place >= (kind === "offtake" ? places[0] : first) && place < last);
  return { ...Object.fromEntries(cut), structures: structures.map((each) => ({ ...each, place: each.place - first })) };
}

function troubles(ui, route) {
  const style = getComputedStyle(document.body);
  return Object.entries(ui.site.pools).flatMap(([id, pool]) => {
    const alarm = worst(ui.state, (each) => each.device === id || [`${pool.held_by}.high`, `${pool.held_by}.low`].includes(each.id));
    const places = route.nodes.flatMap((node, place) => (pool.nodes.includes(node) ? [place] : []));
    return alarm && places.length ? [{ places, text: String(PRIORITIES.indexOf(alarm.priority) + 1), colour: style.getPropertyValue(`--${alarm.priority}`) }] : [];
  });
}

const VIEWS = [["levels", "Levels"], ["deviation", "Deviation"], ["flow", "Flow wave"], ["level", "Level wave"]];
const SPANS = [[21_600, "6 hours"], [86_400, "1 day"], [3 * 86_400, "3 days"], [14 * 86_400, "2 weeks"]];
const LEAST_DEVIATION_M = 0.2;
// These outlast the page.
const chosen = { view: "levels", spanS: 86_400 };

export function longSection(ui, poolId, heightPx = 300) {
  const nodes = ui.site.pools[poolId]?.nodes;
  const crossing = (route) => (route.nodes.some((node) => nodes.includes(node)) ? [across(route, nodes)] : []);
  const all = nodes ? ui.site.routes.flatMap(crossing) : ui.site.routes;
  const routes = all.filter((route, index) => index === all.findIndex((other) => String(other.nodes) === String(route.nodes)));
  const element = plotArea(ui, "Long-section", heightPx);
  const [views, showWave, note] = [poolId ? VIEWS.slice(0, 2) : VIEWS, distanceTime(ui), make("p.key.faint")];
  let route = routes[0];
  const redraw = ui.follow((state) => `${state.values["sim.time_s"]} ${state.last_event} ${innerWidth}`, async (state) => {
    const view = views.some(([name]) => name === chosen.view) ? chosen.view : "levels";
    const isWave = view in (route.tags ?? {});
    buttons.forEach((each, index) => (each.ariaPressed = String(views[index][0] === view)));
    span.hidden = !isWave;
    say(note, !isWave ? "" : route.tags[view].length < 2 ? `This route has too few points at which the ${view} is measured.`
      : `The change of ${view} since the left edge: blue is more, and brown is less. A band that rises to the right is a wave going upstream.`);
    await plotly();
    const { to: aim } = poolId ? marksOf(ui.site, state, poolId) : {};
    const more = { units: { fromSi, unitOf, amount }, troubles: poolId ? [] : troubles(ui, route), aim, named: Boolean(poolId) };
    if (!ui.isOpen) return;
    if (isWave) await showWave(element, route, view, chosen.spanS, state);
    else if (view === "levels") await Charts.longSection(element, route, state.levels_m, state.values, undefined, more);
    else {
      const [unit, size] = smallLength();
      const deviations = deviationsByNode(ui.site, state).map((metres) => metres / size);
      await Charts.deviation(element, route, deviations, { ...more, unit, leastSpan: LEAST_DEVIATION_M / size });
    }
  }, 1000);
  const choose = (changes) => {
    Object.assign(chosen, changes);
    redraw();
  };
  const buttons = views.map(([view, label]) => button(label, () => choose({ view })));
  const span = menu("Span", SPANS, chosen.spanS, (spanS) => choose({ spanS: Number(spanS) }));
  const routeMenu = menu("Route", routes.map(({ name }, index) => [index, name]), 0, (index) => {
    route = routes[index];
    redraw();
  });
  const controls = make("div.row", {}, make("span.choice", { role: "group", ariaLabel: "View" }, buttons), span, routes.length > 1 && routeMenu);
  return make("div.profile", {}, controls, element, note);
}

// The forecast of a command, beside what would happen without it, for the question before a large one.
import { Refused, send } from "../lib/api.js";
import { button, fill, make, menu, table } from "../lib/dom.js";
import { marksOf, nameOf } from "../lib/site.js";
import { amount, duration, fromSi, leastSpan, signedLength, unitOf } from "../lib/units.js";
import { plotly } from "./plot.js";

const MAX_NAMED = 3;

/** The alarm limits that a forecast passes and that are not passed now, the earliest first. */
function limitsPassed(ui, { forecast, levels_m: levels }) {
  const passed = Object.entries(levels).flatMap(([pool, series]) => {
    const marks = marksOf(ui.site, ui.state, pool);
    return [["high", 1], ["low", -1]].flatMap(([side, sign]) => {
      const row = series.findIndex((level) => sign * (level - marks[side]) > 0);
      return row > 0 ? [{ hours: forecast.time_h[row], text: `${nameOf(ui.site, pool)} goes ${side}` }] : [];
    });
  }).sort((a, b) => a.hours - b.hours);
  const named = passed.slice(0, MAX_NAMED).map(({ hours, text }) => `${text} in ${duration(Math.round(3600 * hours))}`);
  return [...named, passed.length > MAX_NAMED && `${passed.length - MAX_NAMED} more`].filter(Boolean).join("\n") || "None";
}

function comparison(ui, outcomes) {
  const row = (label, cell) => make("tr", {}, make("th", { scope: "row" }, label), outcomes.map((outcome) => make("td", {}, cell(outcome))));
  const freeboard = ({ forecast }) => {
    const least = Math.min(...forecast.pools.map((pool) => pool.least_freeboard_m));
    return least <= 0 ? "None: over the banks" : amount(least, "m");
  };
  return table(["Next 24 hours", "With the command", "Without it"], make("tbody", {},
    row("New level alarms", (outcome) => limitsPassed(ui, outcome)),
    row("Least freeboard", freeboard),
    row("Spill and escapes", ({ forecast }) => amount(forecast.spill_m3, "m3")),
    row("Offtakes short by", ({ forecast }) => amount(forecast.shortfall_m3, "m3"))));
}

/** What can be plotted: each pool's level, the most affected first, and then each loop's flow. */
function choices(ui, outcomes) {
  const levels = Object.keys(outcomes[0].levels_m).map((pool) => {
    const series = outcomes.map((outcome) => outcome.levels_m[pool]);
    const changes = series[0].map((level, row) => level - (series[1][row] ?? level));
    const effect = changes.reduce((most, change) => (Math.abs(change) > Math.abs(most) ? change : most));
    return { label: `${nameOf(ui.site, pool)}: level, up to ${signedLength(effect)}`, unit: "m", series, effect };
  }).sort((a, b) => Math.abs(b.effect) - Math.abs(a.effect));
  const flows = outcomes[0].forecast.loops.map(({ id }, index) => ({
    label: `${nameOf(ui.site, id)}: flow`, unit: "m3/s", series: outcomes.map(({ forecast }) => forecast.loops[index].release_m3s),
  }));
  return [...levels, ...flows];
}

/** A button that fetches and shows the forecast of writing `values()`; or false in a drill, which has none. */
export function commandForecast(ui, values) {
  if (ui.site.in_drill) return false;
  const [result, plot] = [make("div", { role: "status" }), make("div.plot", { role: "img", ariaLabel: "Forecast" })];
  let request;

  function show(outcomes) {
    const all = choices(ui, outcomes);
    const drawPlot = (index) => {
      const { unit, series } = all[index];
      const lines = ["With the command", "Without it"].map((name, which) => ({
        name, dashed: which === 1, x: outcomes[which].forecast.time_h, y: series[which].map((value) => fromSi(value, unit)),
      }));
      Charts.trend(plot, lines, { xTitle: "Hours from now", yTitle: unitOf(unit), leastSpan: leastSpan(unit), quiet: true, view: String(index) });
    };
    const { failure } = outcomes[0].forecast;
    fill(result, failure && make("p.warning", {}, `The forecast ends early: ${failure}`), comparison(ui, outcomes),
      menu("Forecast of", all.map(({ label }, index) => [index, label]), 0, drawPlot), plot);
    drawPlot(0);
  }

  const start = button("Show the forecast", async () => {
    const own = new AbortController();
    [request, start.hidden] = [own, true];
    fill(result, make("p.faint", {}, "Simulating the next 24 hours, with the command and without it…"));
    try {
      const [answer] = await Promise.all([send("POST", "forecast", values(), {}, own.signal), plotly()]);
      if (!own.signal.aborted) show([answer.with_command, answer.without_command]);
    } catch (error) {
      if (own.signal.aborted) return;
      start.hidden = false;
      fill(result, make("p.warning", {}, error instanceof Refused ? `No forecast: ${error.message}` : "No answer from the plant."));
    }
  });
  const element = make("div.forecast", {}, start, result);
  /** Call when the command changes or the question closes. It also stops a forecast that is under way. */
  element.discard = () => {
    request?.abort();
    window.Plotly?.purge(plot);
    start.hidden = false;
    fill(result);
  };
  return element;
}

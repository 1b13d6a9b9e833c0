// The three runs of a debrief on one clock, which can be played or dragged.
import { button, make, panel, say } from "../../lib/dom.js";
import { elapsed, fromSi, leastSpan, number, unitOf } from "../../lib/units.js";
import { plotArea, plotly } from "../../widgets/plot.js";
import { inUnits, note } from "./parts.js";

export const RUNS = {
  trainee: { name: "Trainee", line: { color: "#2f6f9f", width: 2.4 } },
  none: { name: "Doing nothing", line: { color: "#8d969e", width: 1.5, dash: "dot" } },
  reference: { name: "Reference", line: { color: "#2e7d4f", width: 1.5, dash: "dash" } },
};
const FRAME_MS = 120;

function chart(ui, { times_s: times, runs, charts }, index) {
  const { name, unit } = charts[index];
  const element = plotArea(ui, name, 220);
  const x = times.map((seconds) => seconds / 3600);
  const lines = Object.entries(runs).map(([run, replayed]) => ({ ...RUNS[run], x, y: replayed.charts[index].map((value) => fromSi(value, unit)), mode: "lines" }));
  const { actions } = runs.trainee;
  const marks = {
    name: "Trainee's actions", mode: "markers", marker: { symbol: "triangle-up", size: 10, color: "#27313a" }, hoverinfo: "text",
    x: actions.map(([at]) => at / 3600), y: actions.map(([at]) => lines[0].y[times.findIndex((time) => time >= at)]), text: actions.map(([, text]) => Charts.plain(inUnits(text))),
  };
  const all = lines.flatMap(({ y }) => y);
  const [low, high, least] = [Math.min(...all), Math.max(...all), leastSpan(unit)];
  const layout = Charts.layout("Hours from the start", unitOf(unit), "");
  layout.xaxis.range = [0, x.at(-1)];
  if (high - low < least) layout.yaxis.range = [low - least / 10, low + least];
  layout.shapes = [{ type: "line", yref: "paper", y0: 0, y1: 1, x0: 0, x1: 0, line: { color: "#27313a", width: 1 } }];
  const drawn = plotly().then(() => ui.isOpen && Plotly.newPlot(element, [...lines, marks], layout, { responsive: true, displayModeBar: false }));
  const show = (frame) => drawn.then(() => ui.isOpen && Plotly.relayout(element, { "shapes[0].x0": x[frame], "shapes[0].x1": x[frame] }));
  return { element: panel(name, element), show };
}

/** Each pool of each run, head to tail, as it stands against its aim and its limits. */
function pools({ bands, runs }) {
  const cells = Object.values(runs).map(() => bands.map(({ name }) => make("div.pool", { title: name })));
  const grid = make("div.replay-pools", {}, make("span.who.faint", {}, `From aim, ${unitOf("m")}`), bands.map(({ name }) => make("span.faint", {}, name)),
    Object.keys(runs).map((run, row) => [make("span.who", {}, RUNS[run].name), cells[row]]));
  grid.style.setProperty("--count", bands.length);
  const show = (frame) => Object.values(runs).forEach((run, row) => bands.forEach(({ low_m: low, aim_m: aim, high_m: high }, column) => {
    const [cell, level] = [cells[row][column], run.levels_m[column][frame]];
    say(cell, `${level > high ? "▲" : level < low ? "▼" : ""}${number(level - aim, "m")}`);
    cell.classList.toggle("outside", level > high || level < low);
    cell.style.setProperty("--fill", `${Math.min(Math.max((100 * (level - low)) / (high - low), 0), 100)}%`);
  }));
  return { element: make("div.scrolls", {}, grid), show };
}

function deeds(title, lines, times) {
  const items = lines.map(note);
  const show = (frame) => items.forEach((item, index) => item.classList.toggle("later", lines[index][0] > times[frame]));
  return { element: panel(title, make("ul.notes", {}, items.length ? items : make("li", {}, "None."))), show };
}

export function replay(ui, debrief) {
  const { times_s: times, runs } = debrief;
  const [canal, charts] = [pools(debrief), debrief.charts.map((_, index) => chart(ui, debrief, index))];
  const lists = [deeds("The trainee's actions", runs.trainee.actions, times), runs.reference && deeds("The reference's actions", runs.reference.actions, times)].filter(Boolean);
  const last = times.length - 1;
  const [slider, time] = [make("input", { type: "range", min: 0, max: last, value: last, ariaLabel: "Time of the replay" }), make("strong.clock")];
  const show = () => {
    say(time, (slider.ariaValueText = elapsed(times[slider.value])));
    for (const part of [canal, ...charts, ...lists]) part.show(Number(slider.value));
  };
  let timer;
  const stop = () => {
    timer = clearInterval(timer);
    say(play, "Play");
  };
  const play = button("Play", () => {
    if (timer) return stop();
    if (Number(slider.value) === last) slider.value = 0;
    say(play, "Stop");
    timer = setInterval(() => {
      slider.stepUp();
      show();
      if (Number(slider.value) === last) stop();
    }, FRAME_MS);
  });
  slider.oninput = show;
  ui.onLeave(stop);
  show();
  return [
    make("section.player", { ariaLabel: "Replay" }, make("div.row", {}, make("h2", {}, "Replay"), play, slider, time), canal.element),
    make("div.charts", {}, charts.map(({ element }) => element)),
    make("div.columns", {}, lists.map(({ element }) => element)),
  ];
}

// Tuning a loop from its faceplate: run the tuner, compare the responses, apply, and revert.
import { canal, get, send, write } from "../lib/api.js";
import { ask, outcome } from "../lib/commands.js";
import { button, make, table } from "../lib/dom.js";
import { poll } from "../lib/poll.js";
import { slot } from "../lib/scope.js";
import { nameOf, quantityOf } from "../lib/site.js";
import { exact, fromSi, number, unitOf } from "../lib/units.js";
import { plotArea, plotly } from "./plot.js";

const POLL_MS = 1500;
const PLOT_HEIGHT_PX = 190;

/**
 * How the loop behaves with some settings: a LoopResponse of GET /api/tuning/{loop}.
 * @typedef {{name: string, settings: Object<string, number>, breaches: string[], time_h: number[]}} LoopResponse
 */

/** Whether the loop has these settings now. */
const isInUse = ({ values }, { settings }) =>
  Object.entries(settings).every(([tag, value]) => Math.abs(values[tag] - value) <= 1e-9 * Math.abs(value));

/** The tags whose value is not the same in all of the responses. */
const differingTags = (responses) =>
  Object.keys(responses[0].settings).filter((tag) => new Set(responses.map(({ settings }) => settings[tag])).size > 1);

/**
 * One curve for each response.
 * @param {LoopResponse[]} responses
 */
function plot(ui, title, responses, field, unit) {
  const element = plotArea(ui, title, PLOT_HEIGHT_PX);
  const lines = responses.map((response, index) => ({
    name: response.name,
    x: response.time_h,
    y: response[field].map((value) => fromSi(value, unit)),
    dashed: index === 0,
  }));
  plotly().then(() => ui.isOpen && Charts.trend(element, lines, { xTitle: "Hours", yTitle: unitOf(unit), quiet: true }));
  return [make("p", {}, make("strong", {}, title)), element];
}

/**
 * The figures and the settings that differ, with a column for each response.
 * @param {LoopResponse[]} responses
 */
function comparisonTable(ui, responses, labels) {
  const row = (label, text) =>
    make("tr", {}, make("td", {}, label), responses.map((response) => make("td.number", {}, text(response))));
  const figure = (label, field, unit, decimals, missing) =>
    row(`${label}, ${unitOf(unit)}`, (response) => (response[field] === null ? missing : number(response[field], unit, decimals)));
  const settingRow = (tag) => {
    const { unit, description } = ui.site.tags[tag];
    const label = [labels[quantityOf(tag)] ?? description, unitOf(unit)].filter(Boolean).join(", ");
    return row(label, ({ settings }) => exact(settings[tag], unit));
  };
  return table(["", ...responses.map(({ name }) => `>${name}`)], make("tbody", {},
    figure("Peak error", "peak_error_m", "m", 3, "failed"),
    figure("Settles in", "settling_time_h", "h", 1, "failed"),
    figure("Gain margin", "gain_margin_db", "dB", 1, "unstable"),
    figure("Phase margin", "phase_margin_deg", "°", 0, "unstable"),
    differingTags(responses).map(settingRow)));
}

/** A button that gives the loop a response's settings. It is disabled while the loop has them. */
function useButton(ui, loopId, response, verb, status) {
  const element = button(verb, async () => {
    if (await ask(`${verb}: change the settings of ${nameOf(ui.site, loopId)} now?`, verb)) {
      await status.run(() => write(response.settings));
    }
  });
  ui.watch((state) => {
    element.disabled = isInUse(state, response);
  });
  return element;
}

/** The result of a tuning, with the buttons that act on it. */
function comparisonView(ui, loopId, { present, proposed, notes }, labels) {
  const [before, status, inUse] = [{ ...present, name: "Before" }, outcome(), make("p", { role: "status" })];
  const responses = [before, ...proposed];
  ui.watch((state) => {
    const name = responses.find((response) => isInUse(state, response))?.name;
    const text = name ? `In use now: ${name}.` : "In use now: other settings than these.";
    if (inUse.textContent !== text) inUse.textContent = text;
  });
  const broken = present.breaches.map((limit) => limit.replace(/_m$/, "").replaceAll("_", " "));
  return [
    make("p", {}, "In this test, every offtake cuts its demand by a fifth after 2 hours."),
    comparisonTable(ui, responses, labels),
    broken.length > 0 && make("p", {}, `The settings from before the tuning break the limits on: ${broken.join(", ")}.`),
    notes.map((note) => make("p.faint", {}, note)),
    inUse,
    ui.can("engineer") && make("div.row", {},
      proposed.map((response, index) => useButton(ui, loopId, response, index ? "Apply plain PI" : "Apply", status)),
      useButton(ui, loopId, before, "Revert", status),
      status),
    plot(ui, "Level less setpoint", responses, "level_error_m", "m"),
    plot(ui, "Flow", responses, "flow_m3s", "m3/s"),
  ];
}

/**
 * The tuner of one loop. A drill has none, since it would use the true state of the canal.
 * @param {import("../lib/scope.js").Scope} ui
 * @param {string} loopId
 * @param {Object<string, string>} labels The names of the loop's settings, by quantity.
 */
export function tuner(ui, loopId, labels = {}) {
  if (canal) return null;
  const path = `tuning/${loopId}`;
  const [status, error, results] = [outcome(), make("p.abnormal", { role: "alert", hidden: true }), make("div")];
  const progress = make("progress", { ariaLabel: "Progress of the tuning", hidden: true });
  const start = button("Run the tuner", () => status.run(() => send("POST", path)), { hidden: true });
  const cancel = button("Cancel tuning", () => status.run(() => send("DELETE", path)), { hidden: true });
  const help = make("p.faint", {}, "The tuner works on a copy of the canal, and can take a few minutes. Nothing changes until you apply its result.");
  const element = make("div.tuner", { role: "group", ariaLabel: "Tuner" }, help, make("div.row", {}, start, progress, cancel, status), error, results);
  const showResults = slot(results, ui);
  let shown = "null";

  // While the tuner is folded away, nothing is asked of the server and no plot is drawn.
  const load = async () => (element.closest("details:not([open])") || !element.isConnected ? undefined : await get(path));
  poll(ui, load, (tuning) => {
    const isRunning = tuning.state === "running";
    start.hidden = isRunning || !ui.can("engineer");
    cancel.hidden = !isRunning || !ui.can("engineer");
    status.hidden = isRunning && status.dataset.kind === "done";
    Object.assign(progress, { hidden: !isRunning, value: tuning.progress });
    Object.assign(error, { hidden: !tuning.error, textContent: tuning.error ? `The tuning failed: ${tuning.error}` : "" });
    const latest = JSON.stringify(tuning.comparison);
    if (latest !== shown) {
      shown = latest;
      showResults((scope) => tuning.comparison && comparisonView(scope, loopId, tuning.comparison, labels));
    }
  }, POLL_MS);
  start.hidden = !ui.can("engineer");
  return element;
}

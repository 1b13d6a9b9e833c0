// What is shown of each kind of device, on its faceplate and on its pool's page.
import { button, make } from "../lib/dom.js";
import { marksOf, poolHeldBy, quantityOf, tagsOf } from "../lib/site.js";
import { amount } from "../lib/units.js";
import { gateDrawing } from "./gate-drawing.js";
import { levelGauge } from "./level-gauge.js";
import { MOTOR_QUANTITIES, motorPanel } from "./motor-panel.js";
import { plannedPath } from "./planned-path.js";
import { change, choice, setting } from "./setting.js";
import { trend } from "./trend.js";
import { tuner } from "./tuner.js";
import { facts, figure, value, words } from "./value.js";

const TUNING = { kp: "Kp", ti: "Ti", td: "Td", sample_time: "Sample time", filter_time: "Filter time", rate_limit: "Rate limit", feedforward_gain: "Feed-forward gain", decoupler_gain: "Decoupler gain", feedforward_lag: "Feed-forward lag", deadband: "Deadband", least_move: "Least move" };
const READINGS = { level: "Level", level_up: "Level above", level_down: "Level below", flow: "Flow", opening: "Opening", height: "Crest height", overflow: "Over the top" };
const MANUAL = { manual_flow: "Manual release", manual_opening: "Manual opening", manual_height: "Manual height" };

export const percentOpen = (ui, id) =>
  figure(ui, "%", ({ values }) => (100 * values[`${id}.opening`]) / ui.site.devices[id].marks.widest);

/** The level of a pool over the last day, with its setpoint and limits. */
export function levelTrend(ui, poolId, options) {
  const { level, held_by: by } = ui.site.pools[poolId];
  const lines = [{ tag: level, name: "Level" }, by in ui.site.loops && { tag: `${by}.setpoint`, name: "Setpoint", dashed: true }];
  const limits = (state) => {
    const { low, high } = marksOf(ui.site, state, poolId);
    return [{ name: "High", y: high }, { name: "Low", y: low }].filter(({ y }) => y !== undefined);
  };
  return trend(ui, "Trend of the level", lines.filter(Boolean), { limits, ...options });
}

export function flowTrend(ui, id, options) {
  const asked = [`${id}.demand`, `${id}.command`].find((tag) => ui.site.tags[tag]?.unit === "m3/s");
  const [got, wanted] = asked && id in ui.site.loops ? ["Release", "Command"] : ["Flow", "Asked for"];
  const lines = [{ tag: `${id}.flow`, name: got }, asked && { tag: asked, name: wanted, dashed: true }];
  return trend(ui, "Trend of the flow", lines.filter(Boolean), options);
}

function readings(ui, id) {
  const shown = tagsOf(ui.site, id).filter((tag) => {
    const { hidden, lowest } = ui.site.tags[tag];
    return !hidden && !MOTOR_QUANTITIES.has(quantityOf(tag)) && (quantityOf(tag) in READINGS || (lowest === null && !(id in ui.site.loops)));
  });
  return facts(...shown.map((tag) => [READINGS[quantityOf(tag)] ?? ui.site.tags[tag].description, value(ui, tag)]));
}

const outsideLevels = (ui, id) =>
  [`${id}.reservoir_level`, `${id}.tailwater_level`].filter((tag) => tag in ui.site.tags).map((tag) => setting(ui, tag));

function movableCrest(ui, id) {
  const { sill } = ui.site.devices[id].marks;
  const reason = words(ui, ({ values }) =>
    `The crest stands at ${amount(sill + values[`${id}.height`], "m")}. The water goes over it, so raising it passes less.`, "p.faint");
  return [gateDrawing(ui, id), reason];
}

function loop(ui, id) {
  const [manual, pool] = [ui.site.loops[id], poolHeldBy(ui.site, id)];
  const isFlow = ui.site.tags[manual].unit === "m3/s";
  const figures = facts(
    [pool && pool === ui.site.devices[id].above ? "Level above" : "Level", value(ui, `${id}.level`)],
    [isFlow ? "Release" : "Flow", value(ui, `${id}.flow`)],
    ...["opening", "height"].map((quantity) => `${id}.${quantity}` in ui.site.tags && [READINGS[quantity], value(ui, `${id}.${quantity}`)]),
    ["Command", value(ui, `${id}.command`)],
    ["Output", value(ui, `${id}.output`)]);
  return [
    make("div.beside", {}, pool && levelGauge(ui, pool), figures),
    facts(["Commanded by", words(ui, (state) => state.owners[id], "span.value")]),
    choice(ui, `${id}.auto`, "Mode", ["Manual", "Automatic"]),
    setting(ui, `${id}.setpoint`, "Setpoint"),
    setting(ui, manual, MANUAL[quantityOf(manual)], { enabled: ({ values }) => !values[`${id}.auto`] }),
    outsideLevels(ui, id),
    make("details", {}, make("summary", {}, "Tuning"), Object.entries(TUNING).map(([quantity, label]) => `${id}.${quantity}` in ui.site.tags && setting(ui, `${id}.${quantity}`, label)), tuner(ui, id, TUNING)),
    plannedPath(ui, id),
  ];
}

function floatGate(ui, id) {
  const { axis, decrement } = ui.site.devices[id].marks;
  const reason = words(ui, ({ values }) => {
    const drop = axis - values[`${id}.level_down`];
    return `The water below stands ${amount(Math.abs(drop), "m")} ${drop < 0 ? "over" : "under"} the axis. As it falls, the float`
      + ` sinks and lifts the leaf: shut at the axis, wide open ${amount(decrement, "m")} under it.`;
  }, "p.faint");
  return [gateDrawing(ui, id), reason, make("div.beside", {}, levelGauge(ui, ui.site.devices[id].below), make("div", {}, readings(ui, id), facts(["Open", percentOpen(ui, id)]))), outsideLevels(ui, id)];
}

function offtake(ui, id) {
  const [tag, full] = [`${id}.demand`, ui.site.devices[id].full_supply_m3s];
  const more = (status) => make("span.row.shortcuts", {},
    button("Close offtake", () => change(ui, tag, "demand", 0, status)), button("Full supply", () => change(ui, tag, "demand", full, status)));
  return [readings(ui, id), facts(["Full supply", amount(full, "m3/s")]), setting(ui, tag, "Demand", { more })];
}

function other(ui, id) {
  const settings = tagsOf(ui.site, id).filter((tag) => ui.site.tags[tag].lowest !== null && !ui.site.tags[tag].hidden && !MOTOR_QUANTITIES.has(quantityOf(tag)));
  return [readings(ui, id), settings.map((tag) => setting(ui, tag))];
}

export function devicePanel(ui, id) {
  const kind = ui.site.devices[id]?.kind;
  if (kind === "float_gate") return floatGate(ui, id);
  if (kind === "offtake") return offtake(ui, id);
  if (kind === "pond") return facts(...tagsOf(ui.site, id).map((tag) => [ui.site.tags[tag].description, value(ui, tag)]));
  return [kind === "gate" && gateDrawing(ui, id), kind === "movable_crest" && movableCrest(ui, id), id in ui.site.loops ? loop(ui, id) : other(ui, id), motorPanel(ui, id)];
}

/** The faults that can be put on a device. A drill's trainee is told of none. */
export function faultPanel(ui, id) {
  const tags = tagsOf(ui.site, id).filter((tag) => ui.site.tags[tag].hidden);
  const label = (tag) => quantityOf(tag).replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());
  const controls = tags.map((tag) => Object.assign(setting(ui, tag, label(tag)), { title: ui.site.tags[tag].description }));
  return tags.length > 0 && make("details", {}, make("summary", {}, "Simulated faults"), controls);
}

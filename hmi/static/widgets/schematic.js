// The network as rows of pools, joined by channels, with the water going from left to right.
import { recentLevels, targetOf } from "../lib/deviation.js";
import { draw, make, place } from "../lib/dom.js";
import { besidePool, marksOf, poolOfAlarm } from "../lib/site.js";
import { unitOf } from "../lib/units.js";
import { alarmMark } from "./alarm-mark.js";
import { percentOpen } from "./device-panels.js";
import { deviceButton } from "./faceplate.js";
import { scaleOf } from "./level-gauge.js";
import { networkLayout } from "./network-layout.js";
import { poolDeviation } from "./pool-deviation.js";
import { value, words } from "./value.js";

const percent = (share) => `${(100 * share).toFixed(1)}%`;

/** The pool in section: its feeder at the left, and the water against its aim and limits. */
function basin(ui, poolId) {
  const pool = ui.site.pools[poolId];
  const { kind, marks: { widest, highest } } = ui.site.devices[pool.feeder];
  const water = draw("rect", { class: "water", x: 0, width: "100%", height: "100%" });
  const lines = ["limit", "aim", "limit"].map((name) => draw("line", { class: name, x1: 12, x2: "100%", visibility: "hidden" }));
  const gate = draw("rect", { class: "plate", x: 1, y: 0, width: 6, height: "100%" });
  const symbols = { source: draw("svg", { y: "50%", overflow: "visible" }, draw("path", { class: "plate", d: "M0 -11 13 0 0 11Z" })), float_gate: gate, gate, movable_crest: gate };
  ui.watch((state) => {
    const marks = marksOf(ui.site, state, poolId);
    const y = (level) => percent(1 - scaleOf(pool, marks)(level));
    const level = pool.level ? state.values[pool.level] : state.levels_m[pool.nodes[0]];
    place(water, { y: state.quality[pool.level] === "bad" ? "100%" : y(level) });
    [marks.high, targetOf(ui.site, state, poolId), marks.low].forEach((at, index) => {
      if (Number.isFinite(at)) place(lines[index], { y1: y(at), y2: y(at), visibility: "visible" });
    });
    if (widest) place(gate, { height: percent(1 - (0.6 * state.values[`${pool.feeder}.opening`]) / widest) });
    if (highest) place(gate, { y: percent(0.9 - (0.6 * state.values[`${pool.feeder}.height`]) / highest) });
  });
  const symbol = symbols[kind] ?? draw("rect", { class: "concrete", y: "50%", width: 9, height: "50%" });
  return make("a.basin", { href: `#/pool/${poolId}`, ariaLabel: pool.name, title: pool.name },
    draw("svg", { height: "100%", width: "100%", "aria-hidden": true }, water, lines, symbol), pool.level && value(ui, pool.level));
}

const mode = (ui, id) => id in ui.site.loops && words(ui, ({ values }) => (values[`${id}.auto`] ? "" : "MANUAL"), "span.badge");

/** One line for an offtake, or for anything else that is not in line with the canal. */
function branch(ui, id, poolId) {
  const tag = [`${id}.volume`, `${id}.flow`, `${id}.level`].find((name) => name in ui.site.tags);
  const { kind, is_escape: isEscape, below } = ui.site.devices[id] ?? {};
  const onward = below && below !== poolId && ui.site.canals[ui.site.devices[id].to_canal];
  const [title, arrow] = kind === "pond" ? ["Fills and empties", "↕"] : isEscape ? ["Escape to a drain", "⤓"] : onward ? [`To ${onward}`, "⇒"] : [];
  const row = make(isEscape ? "li.escape" : "li", {}, arrow && make("span.arrow", { title }, arrow), deviceButton(ui, id));
  row.append(alarmMark(ui, (alarm) => alarm.device === id, row, { brief: true }), mode(ui, id) || "", tag ? value(ui, tag, { withUnit: !poolId || !tag.endsWith("flow") }) : "");
  if (`${id}.demand` in ui.site.tags) {
    ui.watch(({ values }) => row.classList.toggle("closed", values[`${id}.demand`] === 0 && values[tag] < 1e-3));
  }
  if (isEscape) ui.watch(({ values }) => row.classList.toggle("flowing", values[tag] >= 0.005));
  return row;
}

function tile(ui, poolId, watchLevels) {
  const { feeder, held_by: heldBy } = ui.site.pools[poolId];
  const isHere = (alarm) => [poolId, feeder, heldBy].includes(alarm.device) && poolOfAlarm(ui.site, alarm) === poolId;
  const element = make("div.tile");
  const beside = Object.groupBy(besidePool(ui.site, poolId), (id) => (ui.site.devices[id].below === poolId ? "inflows" : "outflows"));
  const list = (way) => make(`ul.branches.${way}`, {}, beside[way]?.map((id) => branch(ui, id, poolId)));
  element.classList.toggle("joined", Boolean(beside.inflows));
  element.append(
    list("inflows"),
    make("div.feeder", {}, deviceButton(ui, feeder), mode(ui, feeder)),
    make("div.passing", {}, value(ui, `${feeder}.flow`), `${feeder}.opening` in ui.site.tags && make("span.faint", {}, percentOpen(ui, feeder), " open"),
      `${feeder}.height` in ui.site.tags && make("span.faint", { title: "Crest height" }, value(ui, `${feeder}.height`), " high")),
    basin(ui, poolId),
    make("div", {},
      make(beside.outflows ? "div.condition.stem" : "div.condition", {},
        poolDeviation(ui, poolId, watchLevels), alarmMark(ui, isHere, element)),
      list("outflows")));
  return element;
}

export function schematic(ui) {
  const { site } = ui;
  const [others, watchLevels] = [Object.keys(site.others), recentLevels(ui)];
  const escapes = Object.values(site.devices).some((device) => device.is_escape) ? "; ⤓ marks an escape" : "";
  return [
    networkLayout(ui, Object.fromEntries(Object.keys(site.pools).map((pool) => [pool, tile(ui, pool, watchLevels)]))),
    others.length > 0 && make("div.lane", {}, make("h3", {}, "Catchments and drains"), make("ul.branches.spaced", {}, others.map((id) => branch(ui, id)))),
    make("p.key.faint", {}, `Flows beside the canal are in ${unitOf("m3/s")}${escapes}. Under each pool: its deviation from the dashed line, which is the setpoint or the normal level, and its last 6 hours.`),
  ];
}

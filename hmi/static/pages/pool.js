// One pool: what feeds it, how its water lies, and what draws on it.
import { recentLevels } from "../lib/deviation.js";
import { make, panel, table } from "../lib/dom.js";
import { besidePool, nameOf, ofKind, poolOfAlarm } from "../lib/site.js";
import { unitOf } from "../lib/units.js";
import { alarmList } from "../widgets/alarm-list.js";
import { alarmMark } from "../widgets/alarm-mark.js";
import { devicePanel, flowTrend, levelTrend } from "../widgets/device-panels.js";
import { deviceButton } from "../widgets/faceplate.js";
import { longSection } from "../widgets/long-section.js";
import { poolDeviation } from "../widgets/pool-deviation.js";
import { facts, value } from "../widgets/value.js";

function way({ kind, above, below }, poolId) {
  if (kind === "pond") return "To store";
  if (kind === "passage" && above === below) return "Within";
  return below === poolId ? "In" : "Out";
}

function flows(ui, ids, poolId) {
  const cell = (tag) => make("td.number", {}, tag in ui.site.tags && value(ui, tag, { withUnit: false }));
  const rows = ids.filter((id) => `${id}.flow` in ui.site.tags).map((id) => make("tr", {},
    make("td", {}, deviceButton(ui, id), alarmMark(ui, (alarm) => alarm.device === id)),
    make("td.faint", {}, way(ui.site.devices[id], poolId)), cell(`${id}.demand`), cell(`${id}.flow`)));
  return table(["Structure", "Way", ">Asked", ">Flow"], make("tbody", {}, rows));
}

export default function pool(ui, poolId) {
  const { site } = ui;
  if (!Object.hasOwn(site.pools, poolId)) return make("p", {}, "This site has no such pool.");
  const { name, feeder, level, held_by: heldBy } = site.pools[poolId];
  const shown = heldBy ?? feeder;
  const onward = Object.keys(site.pools).filter((other) => site.devices[site.pools[other].feeder].above === poolId);
  const within = ofKind(site, "passage").filter((id) => site.devices[id].above === poolId);
  const devices = [...new Set([feeder, ...besidePool(site, poolId), ...within, ...onward.map((other) => site.pools[other].feeder)])];
  const link = (other, text) => make("a", { href: `#/pool/${other}` }, text);
  const above = site.devices[feeder].above;
  return [
    make("div.row.heading", {}, make("h2", {}, name), poolDeviation(ui, poolId, recentLevels(ui)), above && link(above, `← ${nameOf(site, above)}`), onward.map((other) => link(other, `${nameOf(site, other)} →`))),
    alarmList(ui, (alarm) => poolOfAlarm(site, alarm) === poolId || [shown, ...besidePool(site, poolId)].includes(alarm.device)),
    make("div.columns.narrow-first", {},
      make("section", { ariaLabel: nameOf(site, shown) }, make("h2", {}, deviceButton(ui, shown)), devicePanel(ui, shown)),
      make("div.stack", {},
        make("div.columns", {},
          panel(`Flows in and out, ${unitOf("m3/s")}`, flows(ui, devices, poolId), facts(["Least freeboard", value(ui, `${poolId}.freeboard`)], ["Over the banks", value(ui, `${poolId}.spill`)])),
          panel("Long-section", longSection(ui, poolId, 260))),
        make("div.columns", {},
          level && panel("Level, last 24 hours", levelTrend(ui, poolId, { heightPx: 240 })),
          panel("Flow in, last 24 hours", flowTrend(ui, feeder, { heightPx: 240 }))))),
  ];
}

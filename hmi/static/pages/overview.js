// The whole network at a glance.
import { make, panel } from "../lib/dom.js";
import { nameOf, ofKind, poolHeldBy } from "../lib/site.js";
import { flowTrend, levelTrend } from "../widgets/device-panels.js";
import { groupOrder } from "../widgets/group-order.js";
import { longSection } from "../widgets/long-section.js";
import { schematic } from "../widgets/schematic.js";
import { startTour, welcome } from "../widgets/tour.js";
import { facts, figure, words } from "../widgets/value.js";
import { waterBalance } from "../widgets/water-balance.js";

function totals(ui) {
  const { site } = ui;
  const offtakes = ofKind(site, "offtake");
  const asked = ({ values }) => offtakes.filter((id) => !site.devices[id].below).reduce((total, id) => total + values[`${id}.demand`], 0);
  const closed = ({ values }) => offtakes.filter((id) => values[`${id}.demand`] === 0).length;
  return make("section.totals", { ariaLabel: "Totals" }, waterBalance(ui), make("div.row.orders", {}, facts(
    ["Asked for at offtakes", figure(ui, "m3/s", asked)],
    ["Offtakes closed", words(ui, (state) => `${closed(state)} of ${offtakes.length}`, "span.value")],
    ["Schedule", make("a", { href: "#/schedule" }, words(ui, (state) => state.schedule ?? "None"))]), groupOrder(ui)));
}

export default function overview(ui, asked) {
  const loop = Object.keys(ui.site.loops).find((id) => poolHeldBy(ui.site, id));
  if (asked === "tour") {
    history.replaceState(null, "", "#/overview");
    queueMicrotask(startTour);
  }
  return [
    welcome(ui),
    totals(ui),
    make("section.schematic", { ariaLabel: "Network" }, schematic(ui)),
    make("div.columns.wide-first", {},
      panel("Long-section", longSection(ui)),
      loop && panel(`${nameOf(ui.site, loop)}, last 24 hours`, levelTrend(ui, poolHeldBy(ui.site, loop), { heightPx: 165, bare: true }), flowTrend(ui, loop, { heightPx: 165, bare: true }))),
  ];
}

// Where the supply is going at this moment, as figures and as a bar.
import { make } from "../lib/dom.js";
import { amount } from "../lib/units.js";
import { facts, figure, words } from "./value.js";

const TRICKLE_M3S = 0.005;
const USES = [
  { key: "delivered", label: "Delivered", about: "Through the offtakes", always: true },
  { key: "outlets", label: "Direct outlets", about: "Ungated outlets along the banks" },
  { key: "seepage", label: "Seepage", about: "Through the bed and the banks" },
  { key: "outflow", label: "Tail outflow", about: "Out of the network by any other structure" },
  { key: "spill", label: "Spill and escapes", about: "Over the banks, and down escapes to a drain", always: true },
];

const flowOf = ({ balance }, key) => balance[`${key}_m3s`] + (key === "spill" ? balance.escapes_m3s : 0);
const swatch = (key, title, ...label) => make("span", { title }, make(`i.use.${key}`), label);

export function waterBalance(ui) {
  const isDraining = (state) => flowOf(state, "storing") < -TRICKLE_M3S;
  const list = facts(
    ["Supply", figure(ui, "m3/s", (state) => flowOf(state, "supply"))],
    ...USES.map(({ key, label, about }) => [swatch(key, about, label), figure(ui, "m3/s", (state) => flowOf(state, key))]),
    [
      swatch("storing", "The supply less all that leaves", words(ui, (state) => (isDraining(state) ? "Drawn from storage" : "Into storage"))),
      figure(ui, "m3/s", (state) => Math.abs(flowOf(state, "storing"))),
    ]);
  const keys = [...USES.map(({ key }) => key), "storing"];
  const parts = keys.map((key) => make(`i.use.${key}`));
  const lacking = make("span.lacking");
  const bar = make("div.balance-bar", { role: "img" }, parts, lacking);
  const seen = new Set(); // a figure that has once been shown stays, so that the others do not jump
  ui.watch((state) => {
    const flows = keys.map((key) => Math.max(flowOf(state, key), 0));
    const total = flows.reduce((sum, flow) => sum + flow, 0) || 1;
    for (const [index, part] of parts.entries()) part.style.width = `${(100 * flows[index]) / total}%`;
    lacking.style.width = `${isDraining(state) ? (-100 * flowOf(state, "storing")) / total : 0}%`;
    bar.ariaLabel = `Shares of the supply of ${amount(flowOf(state, "supply"), "m3/s")}`;
    for (const [index, { key, always }] of USES.entries()) {
      if (always || flows[index] >= TRICKLE_M3S) seen.add(key);
      list.children[index + 1].hidden = !seen.has(key);
    }
    list.lastChild.classList.toggle("draining", isDraining(state));
  });
  return make("div.balance", { role: "group", ariaLabel: "Water balance" }, list, bar);
}

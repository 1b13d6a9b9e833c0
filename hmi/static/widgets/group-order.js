// One order for a group of offtakes: cut each by a share, or set each to a share of its full supply.
import { get, send, write } from "../lib/api.js";
import { ask, outcome } from "../lib/commands.js";
import { button, make, menu, say } from "../lib/dom.js";
import { poolsFrom } from "../lib/network.js";
import { deviceOf, nameOf, ofKind } from "../lib/site.js";
import { amount, number, typed } from "../lib/units.js";
import { commandForecast } from "./command-forecast.js";

const ORDERS = [["cut", "Cut the present demand by"], ["set", "Set to this share of full supply"]];

/** [label, offtakes] for all, for each canal, and for all that lie below each regulator. */
function groupsOf(site, offtakes) {
  const canals = Object.entries(site.canals).map(([canal, name]) => [`On ${name}`, offtakes.filter((id) => site.devices[id].canal === canal)]);
  const below = Object.entries(site.pools).map(([pool, { feeder }]) => {
    const reached = poolsFrom(site, pool);
    return [`Below ${nameOf(site, feeder)}`, offtakes.filter((id) => reached.has(site.devices[id].above))];
  });
  return [["All offtakes", offtakes], ...[...canals, ...below].filter(([, ids]) => ids.length > 0 && ids.length < offtakes.length)];
}

/** In a drill the offtakes are worked by hand, so each gets an order to its keeper. */
async function deliver(site, demands) {
  const [remote, byHand] = [true, false].map((settable) => Object.entries(demands).filter(([tag]) => site.tags[tag].settable === settable));
  if (remote.length) await write(Object.fromEntries(remote));
  await Promise.all(byHand.map(([tag, value]) => send("POST", "drill/orders", { task: "set", device: deviceOf(tag), value })));
}

async function order(ui, status) {
  const { site } = ui;
  const byHand = site.in_drill ? (await get("drill")).tasks.set.devices : [];
  const offtakes = ofKind(site, "offtake").filter((id) => site.tags[`${id}.demand`].settable || byHand.includes(id));
  const groups = groupsOf(site, offtakes);
  const rows = offtakes.map((id) => ({ id, tag: `${id}.demand`, box: make("input", { type: "checkbox", checked: true }), change: make("span.value") }));
  const share = make("input", { type: "text", inputMode: "decimal", autocomplete: "off", value: "20", ariaLabel: "Share, %" });
  const kind = menu("Order", ORDERS, "cut");
  const group = menu("Group", groups.map(([label], index) => [index, label]), 0, (index) => {
    for (const { id, box } of rows) box.checked = groups[index][1].includes(id);
  });
  const total = make("p", { role: "status" });
  const forecast = commandForecast(ui, () => demands);
  let demands = {};

  function update() {
    const [percent, chosen, { values }] = [typed(share.value.replace(/%\s*$/, ""), "%"), rows.filter(({ box }) => box.checked), ui.state];
    const isShare = typeof percent === "number" && percent >= 0 && percent <= 100;
    const problem = !isShare ? "Type a share from 0 to 100%." : !chosen.length ? "Tick at least one offtake." : "";
    const demandOf = ({ id, tag }) => (kind.value === "cut" ? values[tag] * (100 - percent) : site.devices[id].full_supply_m3s * percent) / 100;
    demands = problem ? {} : Object.fromEntries(chosen.map((row) => [row.tag, Number(demandOf(row).toPrecision(10))]));
    for (const { tag, change } of rows) say(change, number(values[tag], "m3/s") + (tag in demands ? ` → ${number(demands[tag], "m3/s")}` : ""));
    // Water that feeds a branch is counted at the branch's own offtakes, as on the overview.
    const leaving = chosen.filter(({ id }) => !site.devices[id].below);
    const sum = (from) => amount((leaving.length ? leaving : chosen).reduce((soFar, { tag }) => soFar + from[tag], 0), "m3/s");
    say(total, problem || `${chosen.length} of ${rows.length} offtakes: from ${sum(values)} to ${sum(demands)} in all.`);
    share.setCustomValidity(problem);
    if (forecast) {
      forecast.discard();
      forecast.hidden = Boolean(problem);
    }
  }

  const list = make("div.group-list", {}, rows.map(({ id, box, change }) => make("label", {}, box, make("span", {}, nameOf(site, id)), change)));
  const fields = make("div.group-order", { onchange: ({ target }) => target !== share && update() },
    make("label", {}, "Group", group), make("div.share", {}, kind, share, "%"), list, total);
  share.oninput = update;
  update();
  const schedule = ui.state.schedule && make("p.faint", {}, "The schedule will set these offtakes again at its next change.");
  const delay = offtakes.some((id) => byHand.includes(id)) && make("p.faint", {}, "The order goes to the keepers, who take time to carry it out.");
  const isConfirmed = await ask("Change the demand of a group of offtakes", "Give the order", fields, schedule, delay, forecast);
  if (forecast) forecast.discard();
  if (isConfirmed) await status.run(() => deliver(site, demands));
}

/** The button that opens the order, for an operator of a site with several offtakes. */
export function groupOrder(ui) {
  const status = outcome();
  return ui.can("operator") && ofKind(ui.site, "offtake").length > 1
    && make("span.row", {}, status, button("Cut a group of offtakes…", () => order(ui, status)));
}

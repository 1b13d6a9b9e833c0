// The daily water account.
import { address, get } from "../lib/api.js";
import { fill, make, menu, panel, table } from "../lib/dom.js";
import { nameOf } from "../lib/site.js";
import { number, unitOf } from "../lib/units.js";

const SHORT_SHARE = 0.05;
const sum = (rows, key) => rows.reduce((total, row) => total + row[key], 0);

function cell(rows) {
  const [asked, short] = [sum(rows, "asked_m3"), sum(rows, "shortfall_m3")];
  const lack = short > SHORT_SHARE * asked && make("strong.short", {}, `▼ ${Math.round((100 * short) / asked)}% short `);
  return make("td.number", {}, lack, asked ? number(sum(rows, "delivered_m3"), "m3") : make("span.faint", {}, "closed"));
}

function account(ui, deliveries) {
  if (!deliveries.length) return make("p.faint", {}, "The account opens once the clock has run for a minute.");
  const days = [...Map.groupBy(deliveries, (row) => row.start_s).values()];
  const line = (name, mine) => make("tr", {}, make("th", { scope: "row" }, name),
    days.map((day) => cell(day.filter(mine))), cell(deliveries.filter(mine)), make("td.number", {}, number(sum(deliveries.filter(mine), "asked_m3"), "m3")));
  const offtakes = [...new Set(deliveries.map((row) => row.offtake))];
  // What an offtake passes to another canal of the site is counted where it leaves that one.
  const leaves = (row) => !ui.site.devices[row.offtake]?.below;
  return table(["Offtake", ...days.map(([{ day }]) => `>${day}`), ">Delivered", ">Asked for"],
    make("tbody.with-total", {}, offtakes.map((id) => line(nameOf(ui.site, id) + (leaves({ offtake: id }) ? "" : " (feeds a branch; not in All)"), (row) => row.offtake === id)), line("All", leaves)));
}

export default function water(ui) {
  const [holder, link] = [make("div"), make("a", { download: "" }, "Export CSV")];
  let days = 7;
  const reload = ui.follow((state) => `${Math.floor(state.values["sim.time_s"] / 60)} ${state.rewinds}`, async () => {
    link.href = address("water.csv", { days, readable: true });
    const [deliveries, scrolled] = [await get("water", { days }), holder.firstChild?.scrollLeft];
    fill(holder, account(ui, deliveries));
    holder.firstChild.scrollLeft = scrolled;
  }, 2000);
  const span = menu("Days", [7, 14, 31].map((count) => [count, `Last ${count} days`]), days, (count) => {
    days = count;
    reload();
  });
  return panel(`Water delivered each day, ${unitOf("m3")}`, make("div.corner", {}, span, link), holder,
    make("p.faint", {}, "The last day is counted up to the present minute."));
}

// Trends of any tags over any span. The tags are in the address, so a choice can be bookmarked.
import { address, get } from "../lib/api.js";
import { button, make, menu, say } from "../lib/dom.js";
import { deviceOf, labelOf, ofKind, quantityOf } from "../lib/site.js";
import { elapsed, wallTime } from "../lib/units.js";
import { plotArea, plotly } from "../widgets/plot.js";
import { drawTrend, timeAxis } from "../widgets/trend.js";

const MAX_TAGS = 20;
const SPANS = [[21_600, "6 hours"], [86_400, "1 day"], [7 * 86_400, "1 week"], [30 * 86_400, "30 days"], [366 * 86_400, "1 year"], [Infinity, "All"]];
// These outlast the page, which is made anew when a tag is added.
const chosen = { spanS: 86_400, window: null, run: null, wasPicking: false };

function usualTags(site) {
  const [loop] = Object.keys(site.loops);
  return loop ? ["level", "setpoint", "flow"].map((quantity) => `${loop}.${quantity}`) : ofKind(site, "source").slice(0, 4).map((id) => `${id}.flow`);
}

/** Tags of one unit share a plot; but levels of different places lie too far apart for that. */
function plotOf(site, tag) {
  const isLevel = /level|setpoint/.test(quantityOf(tag)) && site.tags[tag].unit === "m";
  return `${site.tags[tag].unit} ${isLevel ? deviceOf(tag) : ""}`;
}

function picker(ui, tags) {
  const go = (list) => {
    chosen.wasPicking = true;
    location.hash = `#/trends/${list.join() || "none"}`;
  };
  const options = Object.entries(ui.site.tags).map(([tag, { label, description }]) => make("option", { value: label }, `${description} (${tag})`));
  const input = make("input.wide", { ariaLabel: "Tag to add", placeholder: "Type a name, such as flow", oninput: () => input.setCustomValidity("") });
  if (chosen.wasPicking) queueMicrotask(() => input.focus());
  chosen.wasPicking = false;
  input.setAttribute("list", "all-tags");
  const onsubmit = (event) => {
    event.preventDefault();
    const tag = Object.keys(ui.site.tags).find((each) => labelOf(ui.site, each).toLowerCase() === input.value.trim().toLowerCase()) ?? input.value.trim();
    input.setCustomValidity(!Object.hasOwn(ui.site.tags, tag) ? "Choose a tag from the list." : tags.length >= MAX_TAGS ? `At most ${MAX_TAGS} tags.` : "");
    if (input.reportValidity()) go([...new Set([...tags, tag])]);
  };
  return make("form.row", { onsubmit }, input, make("datalist", { id: "all-tags" }, options), make("button", {}, "Add"),
    tags.map((tag) => button(`${labelOf(ui.site, tag)} ✕`, () => go(tags.filter((other) => other !== tag)), { className: "chip", ariaLabel: `Remove ${labelOf(ui.site, tag)}` })));
}

export default function trends(ui, listed) {
  const tags = (listed?.split(",") ?? usualTags(ui.site)).filter((tag) => Object.hasOwn(ui.site.tags, tag)).slice(0, MAX_TAGS);
  const groups = Object.values(Object.groupBy(tags, (tag) => plotOf(ui.site, tag)));
  const plots = groups.map((group) => plotArea(ui, `Trend of ${group.map((tag) => labelOf(ui.site, tag)).join(", ")}`, Math.max(640 / groups.length, 220)));
  const [link, note, runs] = [make("a", { download: "", hidden: !tags.length }, "Export CSV"), make("span.faint"), make("span")];
  const endS = () => chosen.run?.time_s ?? ui.state.values["sim.time_s"];
  const range = () => chosen.window ?? [Math.max(endS() - chosen.spanS, 0), Math.max(endS(), 3600)];
  const axis = () => timeAxis(ui.state, !chosen.run);
  const choose = (changes) => {
    Object.assign(chosen, changes);
    reload();
  };

  function zoomed(event) {
    if (event["xaxis.autorange"]) choose({ window: null });
    if (event["xaxis.range[0]"] === undefined) return;
    const [from, to] = [0, 1].map((end) => Math.max(Math.round(axis().from(event[`xaxis.range[${end}]`])), 0));
    choose({ window: [from, Math.max(to, from + 600)] });
  }

  const reload = ui.follow((state) => `${Math.floor(Math.min(range()[1], endS()) / 60)} ${state.rewinds}`, async () => {
    const [since, until] = range();
    spans.forEach((each, index) => (each.ariaPressed = String(!chosen.window && SPANS[index][0] === chosen.spanS)));
    if (!tags.length) return;
    const query = { tags: tags.join(), since_s: since, until_s: until, run: chosen.run?.id };
    link.href = address("trend.csv", { ...query, readable: true });
    const [data] = await Promise.all([get("trend", query), plotly()]);
    if (!ui.isOpen) return;
    say(note, `${`${tags[0]}:min` in data ? "Lines are means, and shading shows the extremes. " : ""}Drag across a plot to look closer; double-click to go back.`);
    for (const [index, group] of groups.entries()) {
      const lines = group.map((tag) => ({ tag, name: labelOf(ui.site, tag), dashed: quantityOf(tag) === "setpoint" }));
      await drawTrend(plots[index], data, lines, ui.site.tags[group[0]].unit, axis(), { range: [since, until], view: `${since} ${until}` });
      plots[index].removeAllListeners("plotly_relayout");
      plots[index].on("plotly_relayout", zoomed);
    }
  }, 1500);

  const shift = (share) => () => {
    const [since, until] = range();
    const by = Math.max(Math.round(share * (until - since)), -since);
    choose({ window: until + by >= endS() ? null : [since + by, until + by] });
  };
  const spans = SPANS.map(([spanS, name]) => button(name, () => choose({ spanS, window: null })));
  get("runs").then((all) => {
    const earlier = all.filter((run) => run.id !== ui.state.run && run.site === ui.site.name);
    const labels = earlier.map((run, index) => [index, `${run.scenario}, begun ${wallTime(run.started)}, to ${elapsed(run.time_s)}`]);
    const index = earlier.findIndex((run) => run.id === chosen.run?.id);
    if (earlier.length) runs.append(menu("Run", [[-1, "This run"], ...labels], index, (picked) => choose({ run: earlier[picked] ?? null, window: null })));
  }, console.warn);

  return make("section.stack", { ariaLabel: "Trends" },
    picker(ui, tags),
    make("div.row", {}, make("span.choice", { role: "group", ariaLabel: "Span" }, spans), button("← Earlier", shift(-0.5)), button("Later →", shift(0.5)), runs, link, note),
    plots);
}

// The top of every page: the site, the pages, the clock, the units and who is logged in.
import { send, write } from "../lib/api.js";
import { outcome } from "../lib/commands.js";
import { button, make, menu, say } from "../lib/dom.js";
import { chooseSystem, moment, system } from "../lib/units.js";
import { soundButton } from "./annunciator.js";
import { words } from "./value.js";

const SPEEDS = [1, 10, 60, 300, 600, 1800, 3600, 10_000, 100_000];

function clock(ui) {
  const status = outcome();
  const time = words(ui, (state) => moment(state, state.values["sim.time_s"]), "strong.clock");
  const note = words(ui, ({ values }) => {
    if (values["sim.paused"]) return "PAUSED";
    if (values["sim.behind"]) return `only ${Math.round(values["sim.actual_speed"])}×`;
    return ui.site.tags["sim.speed"].settable ? "" : `${values["sim.speed"]}×`;
  }, "span.badge");
  if (!ui.site.tags["sim.speed"].settable) return [time, note];
  const pause = button("", () => status.run(() => write({ "sim.paused": 1 - ui.state.values["sim.paused"] })));
  const speed = menu("Speed", SPEEDS.filter((each) => each <= ui.site.tags["sim.speed"].highest).map((each) => [each, `${each}×`]), 60, (to) => status.run(() => write({ "sim.speed": Number(to) })));
  ui.watch(({ values }) => {
    const now = String(values["sim.speed"]);
    if (![...speed.options].some((option) => option.value === now)) speed.append(make("option", { value: now }, `${now}×`));
    if (speed.value !== now && status.dataset.kind !== "pending") speed.value = now;
    say(pause, values["sim.paused"] ? "Resume" : "Pause");
  });
  return [make("span.only-refusals", {}, status), time, note, pause, speed];
}

async function logOut() {
  await send("DELETE", "session");
  location.assign("."); // the next to log in has no business on this page, which may be a drill's
}

export function header(ui, pages, redraw) {
  const links = pages.filter(({ title }) => title).map(({ path, title }) => make("a", { href: `#/${path}` }, title));
  const timepiece = clock(ui);
  const mark = () => {
    const hash = location.hash || "#/overview";
    for (const link of links) link.ariaCurrent = hash.startsWith(link.hash) ? "page" : null;
    for (const part of timepiece) part.hidden = pages.some(({ path, aside }) => aside && hash.split("/")[1] === path);
  };
  addEventListener("hashchange", mark);
  mark();
  const units = menu("Units", [["metric", "m, m³/s"], ["imperial", "ft, cusecs"]], system(), (name) => {
    chooseSystem(name);
    redraw();
  });
  const { accounts, name, role } = ui.session;
  return [
    button("Skip to the page", () => document.querySelector("main").focus(), { className: "skip" }),
    make("h1", {}, ui.site.name),
    make("span.simulated", { title: "No real water moves" }, "Simulator"),
    make("div.row.tools", {}, timepiece, units, soundButton(), accounts && [make("span.faint", {}, `${name}, ${role}`), button("Log out", logOut)]),
    make("nav", { ariaLabel: "Pages" }, links),
  ];
}

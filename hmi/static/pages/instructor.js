// The instructor's view of a class, and the way to each trainee's station.
import { get, send } from "../lib/api.js";
import { outcome } from "../lib/commands.js";
import { fill, lively, make, menu, panel, say, table } from "../lib/dom.js";
import { poll } from "../lib/poll.js";
import { elapsed } from "../lib/units.js";
import { clock, station } from "./training/station.js";
import { results, standing } from "./training/parts.js";
import { drillsOnOffer, withProgress } from "./training/progress.js";

function newClass() {
  const [drills, faults, status] = [make("span", {}, "Making the drills for this canal…"), make("div"), outcome()];
  const names = make("input.wide", { required: true, placeholder: "Names, between commas" });
  const seed = make("input", { inputMode: "numeric", pattern: "\\d{1,6}", title: "With a seed, all get the same case." });
  const giveOut = make("button.primary", { disabled: true }, "Give out");
  drillsOnOffer().then((offer) => {
    giveOut.disabled = false;
    fill(drills, menu("Drill", withProgress(offer.drills, []).map(({ name, title, origin }) => [name, origin === "site" ? `${title} (this canal)` : title])));
    fill(faults, offer.faults.map((fault) => make("p.trouble.prose", {}, `Left out: ${fault}`)));
  });
  const onsubmit = (event) => {
    event.preventDefault();
    const trainees = names.value.split(/[,;]/).map((name) => name.trim()).filter(Boolean);
    status.run(() => send("POST", "instructor/canals", { drill: drills.firstChild.value, trainees, seed: seed.value ? Number(seed.value) : null }));
  };
  return panel("Start a class",
    make("form.row", { onsubmit }, drills, make("label.row", {}, "Trainees", names), make("label.row", {}, "Seed", seed), giveOut, status),
    make("p.faint", {}, "Each trainee finds their canal under Training. It stays frozen until you let the class run."), faults);
}

/** Only the text changes from second to second, so that a link stays under the pointer. */
function row(canal) {
  const [time, score, alarms, faults] = [make("td.unbroken"), make("td.number"), make("td.number"), make("td")];
  const state = lively("td", standing);
  const element = make("tr", {}, make("td", {}, make("a", { href: `#/instructor/${canal.id}` }, canal.trainee)),
    make("td", {}, canal.title, canal.self_paced && make("span.faint", {}, " (own pace)")), time, state, score, alarms, faults);
  element.show = (now) => {
    say(time, elapsed(now.time_s));
    state.show({ ...now, time_s: 0, score: 0, alarms: 0 });
    say(score, now.score.toFixed(0));
    say(alarms, String(now.alarms));
    say(faults, now.fault_names.join("; "));
  };
  return element;
}

export default function instructor(ui, id) {
  if (id) return station(ui, id);
  const body = lively("tbody", (canals) => (canals.length ? canals.map(row) : make("tr", {}, make("td.faint", { colSpan: 7 }, "Nobody is in a drill."))));
  poll(ui, () => get("instructor/canals"), (canals) => {
    body.show(canals.map(({ id: each, trainee, title, self_paced }) => ({ id: each, trainee, title, self_paced })));
    canals.forEach((canal, index) => body.children[index].show(canal));
  });
  const whose = make("input.wide", { type: "search", maxLength: 40 });
  const past = results(ui, () => whose.value.trim());
  past.querySelector(".corner").prepend(make("label.row", {}, "Only", whose));
  return [
    panel("Trainees", clock("instructor/clock", "the class"),
      table(["Trainee", "Drill", "Time", "Clock", ">Score so far", ">Alarms", "Hidden faults"], body)),
    newClass(),
    past,
  ];
}

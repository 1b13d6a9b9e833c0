// One trainee's canal as it truly is, with the means to upset it, stop it and put it back.
import { get, send } from "../../lib/api.js";
import { ask, outcome } from "../../lib/commands.js";
import { button, fill, lively, make, menu, panel, say, table } from "../../lib/dom.js";
import { poll } from "../../lib/poll.js";
import { amount, elapsed, exact, number, typed, unitOf } from "../../lib/units.js";
import { deskOf, jobLine, notes, objectiveText, outcomeOf, standing } from "./parts.js";
import { saveDrill } from "./save-drill.js";
import { traineeCanal, trueTrends } from "./trainee-canal.js";

const SPEEDS = [1, 60, 300, 600, 1200, 1800, 3600];
const STEPS_BACK = [[600, "10 min"], [3600, "1 h"], [21_600, "6 h"]];
const DIFFERS_M = 0.02;

export function clock(route, what) {
  const status = outcome();
  const set = (change) => status.run(() => send("PUT", route, change));
  const speed = menu("Set the speed", [["", "Speed…"], ...SPEEDS.map((each) => [each, `${each}×`])], "", (to) => {
    speed.value = "";
    if (to) set({ speed: Number(to) });
  });
  return make("div.row", {}, button(`Freeze ${what}`, () => set({ frozen: true })), button(`Run ${what}`, () => set({ frozen: false })), speed, status);
}

function levels() {
  const body = make("tbody");
  const element = table(["Level held by", `>True, ${unitOf("m")}`, ">Measured", ""], body);
  element.show = (truth) => fill(body, truth.bands.map(({ name, tag, low_m: low, high_m: high }) => {
    const sensor = tag.replace(".true_level", ".level");
    const [real, shown] = [truth.true[tag], truth.measured[sensor]];
    const error = shown - real;
    const remarks = [
      truth.bad_quality.includes(sensor) ? "sensor bad" : Math.abs(error) > DIFFERS_M && `reads ${amount(Math.abs(error), "m")} ${error > 0 ? "high" : "low"}`,
      real > high && "▲ high", real < low && "▼ low",
    ].filter(Boolean);
    return make("tr", {}, make("td", {}, name), [real, shown].map((level) => make("td.number", {}, number(level, "m"))),
      make("td", {}, remarks.length > 0 && make("span.amiss", {}, remarks.join(", "))));
  }));
  return element;
}

function faults(route) {
  const [status, chooser, now] = [outcome(), make("span.row"), make("span.faint")];
  const input = make("input", { type: "text", ariaLabel: "New value", required: true, autocomplete: "off" });
  const inject = (values) => status.run(() => send("PUT", `${route}/tags`, values));
  let [levers, chosen, truth] = [];
  const describe = () => {
    if (!chosen || !truth) return;
    const { unit, description, lowest, highest } = levers[chosen];
    const seen = chosen in truth.measured ? "The trainee sees it" : "Hidden";
    say(now, `${description}. Now ${exact(truth.true[chosen], unit)}, from ${exact(lowest, unit)} to ${exact(highest, unit)} ${unitOf(unit)}`.trim() + `. ${seen}.`);
  };
  const loaded = get(`${route}/tags`).then((tags) => {
    levers = tags;
    const devices = Map.groupBy(Object.keys(tags).sort((a, b) => tags[b].hidden - tags[a].hidden), (tag) => tag.split(".")[0]);
    const quantities = make("span");
    const choose = (tag) => {
      chosen = tag;
      describe();
    };
    const offer = (device) => {
      fill(quantities, menu("Fault or setting", devices.get(device).map((tag) => [tag, tag.split(".")[1].replaceAll("_", " ")]), "", choose));
      choose(devices.get(device)[0]);
    };
    fill(chooser, menu("Device", [...devices.keys()].map((id) => [id, tags[devices.get(id)[0]].device_name]), "", offer), quantities);
    offer([...devices.keys()][0]);
  }, () => {});
  const onsubmit = (event) => {
    event.preventDefault();
    inject({ [chosen]: typed(input.value, levers[chosen].unit) });
  };
  const inForce = lively("div", (tags) => (!tags.length ? make("p.faint", {}, "No hidden fault is in force.") : tags.map(([tag, name]) => make("p.row", {},
    make("span.amiss", {}, name), button("Clear", () => loaded.then(() => inject({ [tag]: levers[tag].normal })), { ariaLabel: `Clear ${name}` })))));
  const element = panel("Faults", inForce, make("form.row", { onsubmit }, chooser, input, make("button", {}, "Inject"), status), make("p", {}, now));
  element.show = (latest) => {
    truth = latest;
    inForce.show(truth.faults.map((tag, index) => [tag, truth.fault_names[index]]));
    describe();
  };
  return element;
}

function timeTravel(route) {
  const status = outcome();
  const restore = (to) => status.run(() => send("POST", `${route}/restore`, to));
  let timeS = 0;
  const name = make("input.wide", { ariaLabel: "Name of the snapshot", required: true, maxLength: 60, placeholder: "Name" });
  const onsubmit = (event) => {
    event.preventDefault();
    status.run(() => send("POST", `${route}/snapshots`, { name: name.value }));
  };
  const saved = lively("div", (snapshots) => Object.entries(snapshots).map(([snapshot, at]) =>
    make("p.row", {}, button("Restore", () => restore({ snapshot }), { ariaLabel: `Restore ${snapshot}` }), snapshot, make("span.faint", {}, elapsed(at)))));
  const element = panel("Time", clock(`${route}/clock`, "this canal"),
    make("p.row", {}, STEPS_BACK.map(([seconds, label]) => button(`Back ${label}`, () => restore({ time_s: Math.max(timeS - seconds, 0) }))),
      button("Back to the start", () => restore({ time_s: 0 }))),
    make("form.row", { onsubmit }, name, make("button", {}, "Save a snapshot")), saved, status);
  element.show = (truth) => {
    timeS = truth.time_s;
    saved.show(truth.snapshots);
  };
  return element;
}

function ending(route) {
  const status = outcome();
  const finish = async () => await ask("The rest of the drill will pass with nobody at the controls, and all of it is scored.", "Finish")
    && status.run(() => send("POST", `${route}/finish`));
  const close = async () => await ask("Close this canal? An unfinished drill leaves no result.", "Close")
    && status.run(async () => {
      await send("DELETE", route);
      location.hash = "#/instructor";
    });
  return [button("Finish now", finish), button("Close the canal", close), make("span.only-refusals", {}, status)];
}

export function station(ui, id) {
  const route = `instructor/canals/${encodeURIComponent(id)}`;
  const [title, time, state] = [make("h2", {}, "There is no such canal."), make("strong.clock"), lively("span", standing)];
  const parts = [levels(), faults(route), timeTravel(route)];
  const [events, coming, actions] = [notes("Nothing yet."), notes("Nothing more."), notes("Nothing yet.")];
  const marks = lively("div", (score) => table(["Objective", ">So far", ">Points"], make("tbody", {}, score.marks.map((mark) => make("tr", {},
    make("td", {}, objectiveText(mark)), make("td.number", {}, outcomeOf(mark).replace("never", "not yet")),
    make("td.number", {}, `${Math.round(mark.points)} of ${Math.round(mark.most)}`))))));
  let bands;
  poll(ui, () => get(route), (truth) => {
    bands = truth.bands;
    say(title, `${truth.trainee} · ${truth.title} · seed ${truth.seed}`);
    say(time, elapsed(truth.time_s));
    const { result, trouble, is_over, is_frozen, is_paused, speed } = truth;
    state.show({ result, trouble, is_over, is_frozen, is_paused, speed });
    for (const part of parts) part.show(truth);
    marks.show(truth.marks);
    events.show(truth.events.toReversed());
    coming.show(truth.coming);
    actions.show([...truth.actions, ...truth.jobs.filter(({ report }) => report).map(jobLine)].sort(([a], [b]) => b - a));
  });
  return [
    make("div.row.heading", {}, title, time, state, make("a", { href: deskOf(id), target: "_blank" }, "The trainee's screen"), ending(route)),
    make("div.columns", {}, parts.slice(1)),
    traineeCanal(ui, id),
    trueTrends(ui, route, () => bands),
    make("div.columns", {},
      make("div.stack", {}, panel("True beside measured", parts[0]), panel("Score so far", marks)),
      make("div.stack", {}, panel("Still to come", coming), panel("What has happened", events), panel("What the trainee has done", actions), saveDrill(route))),
  ];
}

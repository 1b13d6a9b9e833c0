// The drill that is under way: its briefing, hints, messages and field reports.
import { get, send } from "../../lib/api.js";
import { ask, outcome } from "../../lib/commands.js";
import { button, lively, make, menu, panel, say, table } from "../../lib/dom.js";
import { poll } from "../../lib/poll.js";
import { slot } from "../../lib/scope.js";
import { nameOf } from "../../lib/site.js";
import { inUnits, jobLine, notes, objectiveText } from "./parts.js";
import { errands } from "./staff.js";

function staff(ui) {
  const holder = make("div");
  const show = slot(holder, ui);
  const choose = (id) => show((inner) => id && errands(inner, id));
  return [menu("Place", [["", "Send someone to…"], ...Object.keys(ui.site.devices).map((id) => [id, nameOf(ui.site, id)])], "", choose), holder];
}

function ending() {
  const status = outcome();
  const finish = async () => await ask("The rest of the drill will pass with nobody at the controls, and all of it is scored.", "Finish")
    && status.run(() => send("POST", "drill/finish"));
  const abandon = async () => await ask("Give up this drill? It will leave no result.", "Give up")
    && status.run(async () => {
      await send("DELETE", "drill");
      location.assign("./#/training");
    });
  return make("div.row", {}, button("Finish now", finish), button("Give up", abandon), status);
}

export function briefing(ui) {
  const [text, status, end] = [make("p.prose"), outcome(), ending()];
  const objectives = lively("div", (aims) => table(["Objective", ">Points"],
    make("tbody", {}, aims.map((aim) => make("tr", {}, make("td", {}, objectiveText(aim)), make("td.number", {}, String(Math.round(aim.points))))))));
  const toPass = make("p.faint");
  const hints = lively("ol.prose", (taken) => taken.map((hint) => make("li", {}, inUnits(hint))));
  const hint = button("Give me a hint", () => status.run(() => send("POST", "drill/hints")));
  const [messages, jobs] = [notes("None yet."), notes("Nobody has been sent out. Each device's faceplate can do that too.")];
  poll(ui, () => get("drill"), (drill) => {
    say(text, inUnits(drill.briefing));
    objectives.show(drill.objectives);
    say(toPass, `To pass, score ${drill.pass_mark}${drill.objectives.some((aim) => aim.is_main) ? " and meet each main objective" : ""}.`);
    hints.show(drill.hints);
    hint.disabled = !drill.hints_left || !ui.can("operator");
    end.hidden = (drill.is_over && !drill.trouble) || !drill.self_paced || !ui.can("operator");
    messages.show(drill.messages.toReversed());
    jobs.show(drill.jobs.map(jobLine).sort(([a], [b]) => b - a));
  });
  return make("div.columns", {},
    make("div.stack", {},
      panel("Briefing", text, objectives, toPass),
      panel("Hints", hints, make("div.row", {}, hint, make("span.faint", {}, "They cost no marks."), make("span.only-refusals", {}, status)))),
    make("div.stack", {},
      panel("Messages", messages),
      panel("Field reports", staff(ui), jobs),
      make("div.row", {}, end, make("a", { href: "./#/training" }, "All drills"))));
}

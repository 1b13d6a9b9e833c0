// How a score was reached, and the run played again beside doing nothing and the reference response.
import { get } from "../lib/api.js";
import { fill, make, panel, table } from "../lib/dom.js";
import { replay, RUNS } from "./training/replay.js";
import { inUnits, measured, notes, objectiveText, outcomeOf } from "./training/parts.js";
import { verdict } from "./training/verdict.js";

function marks({ runs, most_if_main_missed: most }) {
  const cell = (mark) => make("td.number", {}, make("strong", {}, String(Math.round(mark.points))), make("div.faint", {}, outcomeOf(mark)));
  const rows = runs.trainee.marks.map((mark, index) => make("tr", {},
    make("td", {}, objectiveText(mark), make("div.faint", {}, mark.detail)),
    make("td.number", {}, String(Math.round(mark.most)), make("div.faint", {}, `${measured(mark.good, mark.unit)} to ${measured(mark.bad, mark.unit)}`)),
    Object.values(runs).map((run) => cell(run.marks[index]))));
  return [
    table(["Objective", ">Points to win", ...Object.keys(runs).map((run) => `>${RUNS[run].name}`)], make("tbody", {}, rows)),
    make("p.faint", {}, "Under each score is what was measured. Points fall in a straight line, from all of them to none, over the range shown."),
    runs.trainee.marks.some((mark) => mark.fails_drill) && make("p.faint", {}, `A run that wins less than half of a main objective's points scores at most ${most}.`),
  ];
}

function story(title, lines) {
  const list = notes("Nothing.");
  list.show(lines);
  return panel(title, list);
}

function sheet(ui, debrief) {
  const { result, runs, truths, lesson } = debrief;
  const help = [`Seed ${result.seed}`, `hints taken: ${result.hints}`, result.rewinds > 0 && `times put back: ${result.rewinds}`];
  return [
    make("div.row.heading", {}, make("h2", {}, `${result.title} · ${result.trainee}`), make("span.faint", {}, help.filter(Boolean).join("; ")), make("a", { href: "./#/training" }, "All drills")),
    verdict(ui, debrief),
    make("div.columns.wide-first", {},
      panel("Score", make("div.scores", {}, Object.entries(runs).map(([run, { score }]) => make("div", {}, make("strong", {}, String(Math.floor(score))), RUNS[run].name))), make("div.marks", {}, marks(debrief))),
      make("div.stack", {},
        story("What really happened", truths),
        runs.reference && story("What the reference response did, and why", runs.reference.reasons),
        lesson && panel("The lesson", make("p.prose", {}, inUnits(lesson))))),
    replay(ui, debrief),
  ];
}

export default function debrief(ui, id) {
  const holder = make("div.stack");
  get(`training/results/${encodeURIComponent(id)}`).then(
    (found) => ui.isOpen && fill(holder, sheet(ui, found)),
    (error) => fill(holder, make("p", {}, `No debrief: ${error.message}.`)));
  return holder;
}

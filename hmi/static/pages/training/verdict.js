// The opening of a debrief: pass or fail, the costliest mistake, and what to do next.
import { get } from "../../lib/api.js";
import { outcome } from "../../lib/commands.js";
import { button, fill, make } from "../../lib/dom.js";
import { elapsed } from "../../lib/units.js";
import { inUnits, measured } from "./parts.js";
import { drillsOnOffer, nextDrill, progressBar, startDrill, withProgress } from "./progress.js";

/** What was measured for an objective, beside what full marks need, in a sentence. */
function shortfall({ measure, value, good, unit }) {
  if (value === null) return "It was never done.";
  const [got, allowed] = [measured(value, unit), measured(good, unit)];
  const what = {
    delivery: `The offtakes went ${got} short`,
    fairness: `The worst-served offtake went short by ${got} more than the average`,
    spill: `${got} was lost`,
    limits: `This was not so for ${got}`,
    response: `It took ${got}`,
    commands: `Needless commands: ${got}`,
  };
  return `${what[measure]}; full marks allow ${good ? allowed : "none"}.`;
}

/** The objective that cost most, and the first thing that the reference response did. */
function mistake({ costliest: mark, runs }) {
  if (!mark) return make("p", {}, "No mistake cost you a point.");
  const cost = mark.fails_drill
    ? "This is a main objective, so missing it fails the drill."
    : `Points lost: ${Math.round(mark.most - mark.points)}.`;
  const [reason] = runs.reference?.reasons ?? [];
  return [
    make("p.prose", {}, make("strong", {}, "Costliest mistake. "), `You fell short of “${inUnits(mark.text)}”. ${shortfall(mark)} ${mark.detail} ${cost}`),
    reason && make("p.prose", {}, `The reference response began at ${elapsed(reason[0])}. ${inUnits(reason[1])}`),
  ];
}

/** "Try again" and "Next", with the trainee's progress. */
function onward({ drill, trainee, passed }) {
  const [row, status] = [make("div.row"), outcome()];
  const start = (label, name, isAdvised) =>
    button(label, () => status.run(() => startDrill(name, trainee)), { className: isAdvised ? "primary" : "" });
  const show = ([offer, results]) => {
    const drills = withProgress(offer.drills, results);
    const next = nextDrill(drills, drill);
    const again = drills.some(({ name }) => name === drill) && start("Try again", drill, !passed);
    fill(row, again, next && start(`Next: ${next.title}`, next.name, passed), progressBar(drills), status);
  };
  Promise.all([drillsOnOffer(), get("training/results", { trainee })]).then(show, console.warn);
  return row;
}

/** The section that opens a debrief. Only the trainee's own has the buttons. */
export function verdict(ui, debrief) {
  const { result, pass_mark: passMark } = debrief;
  const isOwn = !ui.session.accounts || ui.session.name === result.trainee;
  const score = make("span", {}, ` ${Math.floor(result.score)} of 100. The pass mark is ${passMark}.`);
  return make(
    `section.verdict.${result.passed ? "passed" : "failed"}`,
    { ariaLabel: "Verdict" },
    make("h2", {}, result.passed ? "Passed" : "Failed", score),
    mistake(debrief),
    isOwn && onward(result),
  );
}

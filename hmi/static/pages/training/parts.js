// What the training pages share.
import { address, get } from "../../lib/api.js";
import { addStyles, lively, make, panel, table } from "../../lib/dom.js";
import { poll } from "../../lib/poll.js";
import { amount, duration, elapsed, inUnits, wallTime } from "../../lib/units.js";

addStyles("pages/training.css");

export const deskOf = (id, page = "overview") => `?canal=${id}#/${page}`;
/** At the plant's address, since a result outlives its canal. */
export const debriefOf = (result) => `./#/debrief/${result}`;

export { inUnits };

export const verdictMark = (isPassed) => make(`span.verdict-mark.${isPassed ? "passed" : "failed"}`, {}, isPassed ? "Passed" : "Failed");
export const objectiveText = ({ text, is_main: isMain }) => [inUnits(text), isMain && make("span.main-objective", {}, "main")];

export const note = ([timeS, text]) => make("li", {}, make("span", {}, elapsed(timeS)), make("span", {}, inUnits(text)));
export const notes = (none) => lively("ul.notes", (lines) => (lines.length ? lines.map(note) : make("li", {}, none)));

/** What a member of the staff has reported, or is still doing. */
export function jobLine(job) {
  if (!job.report) return [job.due_s, `Expected: ${job.text}`];
  if (job.gauge_m === null) return [job.due_s, job.report];
  return [job.due_s, `${job.report} By the instruments it was ${job.shown_m.toFixed(2)} m.`];
}

export function measured(value, unit) {
  if (value === null) return "never";
  if (unit === "s") return value ? duration(value) : "0";
  return unit === "%" ? `${Number(value.toFixed(1))}%` : amount(value, unit, unit ? undefined : 0);
}

/** What a mark's own value was. A bare share would read as the water that was delivered. */
export const outcomeOf = ({ measure, value, unit }) => measured(value, unit) + ({ delivery: " short", fairness: " shorter" }[measure] ?? "");

export function standing({ result, trouble, is_over: isOver, is_frozen: isFrozen, is_paused: isPaused, speed }) {
  if (result) return make("a", { href: debriefOf(result) }, "Debrief");
  if (isOver) return trouble || "Being scored…";
  return isFrozen ? "Frozen" : isPaused ? "Paused" : `${speed}×`;
}

/** Past results. `trainee()` names whose, or is empty for all that the user may see. */
export function results(ui, trainee, onLoad) {
  const link = make("a", { download: "" }, "Export CSV");
  const number = (value) => make("td.number", {}, value === null ? "–" : String(Math.floor(value)));
  const list = lively("div", (rows) => (!rows.length ? make("p.faint", {}, "None yet.") : table(
    ["Trainee", "Drill", ">Score", "Verdict", ">Doing nothing", ">Reference", ">Hints", ">Put back", "Finished"],
    make("tbody", {}, rows.slice(0, 200).map((row) => make("tr", {},
      make("td", {}, row.trainee), make("td", {}, make("a", { href: debriefOf(row.id) }, row.title)),
      number(row.score), make("td", {}, verdictMark(row.passed)),
      [row.score_none, row.score_reference, row.hints, row.rewinds].map(number),
      make("td.faint.unbroken", {}, wallTime(row.finished))))))));
  poll(ui, () => get("training/results", { trainee: trainee() }), (rows) => {
    link.href = address("training/results.csv", { trainee: trainee() });
    list.show(rows);
    onLoad?.(rows);
  });
  return panel("Results", make("div.corner", {}, link), list);
}

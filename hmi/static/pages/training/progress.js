// How far a trainee has come: what they have passed, and which drill comes next.
import { get, send } from "../../lib/api.js";
import { make } from "../../lib/dom.js";
import { deskOf, verdictMark } from "./parts.js";

const SHOWN_SCORES = 5;
/** The headings of the groups of drills, in the order in which they are offered. */
export const ORIGINS = { site: "On this canal", own: "From your instructor", bundled: "On the example canal" };

/** The drills on offer. Making those of the site can take longer than one request waits. */
export const drillsOnOffer = () => get("training/drills").catch((error) => (error.name === "TimeoutError" ? drillsOnOffer() : Promise.reject(error)));

/** Free practice has nothing to pass. */
const counts = (drill) => !drill.is_practice;

/** The drills in the order of their groups, each with one trainee's `scores`, oldest first, and `isPassed`. */
export function withProgress(drills, results) {
  const order = Object.keys(ORIGINS);
  return drills
    .toSorted((a, b) => order.indexOf(a.origin) - order.indexOf(b.origin))
    .map((drill) => {
      const own = results.filter((result) => result.drill === drill.name).reverse();
      return { ...drill, scores: own.map(({ score }) => Math.floor(score)), isPassed: own.some(({ passed }) => passed) };
    });
}

/** The first drill that has not been passed, looking on from the one named `after`. */
export function nextDrill(drills, after) {
  const start = drills.findIndex(({ name }) => name === after) + 1;
  const inTurn = [...drills.slice(start), ...drills.slice(0, start)];
  return inTurn.find((drill) => counts(drill) && !drill.isPassed && drill.name !== after);
}

/** How many of the drills have been passed, in words and as a bar. */
export function progressBar(drills) {
  const all = drills.filter(counts);
  const passed = all.filter(({ isPassed }) => isPassed).length;
  const bar = make("progress", { max: all.length, value: passed, ariaLabel: "Drills passed" });
  return [make("strong", {}, `Passed ${passed} of ${all.length} drills`), bar];
}

/** One drill's standing and its latest scores. */
export function history({ scores, isPassed }) {
  if (!scores.length) return make("span.faint", {}, "Not tried");
  const earlier = scores.length > SHOWN_SCORES ? "… " : "";
  return [verdictMark(isPassed), make("span.faint", {}, ` ${earlier}${scores.slice(-SHOWN_SCORES).join(" → ")}`)];
}

/** Start a drill at the trainee's own pace, and go to its briefing. */
export async function startDrill(drill, trainee) {
  const { id } = await send("POST", "training/canals", { drill, trainee });
  location.assign(deskOf(id, "training"));
}

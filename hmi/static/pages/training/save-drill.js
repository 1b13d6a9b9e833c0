// At the instructor's station: saving the run, with its injected faults, as a new drill.
import { send } from "../../lib/api.js";
import { outcome } from "../../lib/commands.js";
import { fill, make, panel } from "../../lib/dom.js";

/** The form that saves the run of the canal at `route`. */
export function saveDrill(route) {
  const [status, report] = [outcome(), make("div", { role: "status" })];
  const title = make("input.wide", { ariaLabel: "Title of the new drill", placeholder: "Title", required: true, maxLength: 100 });
  const briefing = make("textarea.briefing", {
    ariaLabel: "Briefing of the new drill",
    placeholder: "Briefing for the trainee, if you want a new one",
    maxLength: 5000,
  });
  const save = async () => {
    fill(report);
    const saved = await send("POST", `${route}/drill`, { title: title.value, briefing: briefing.value });
    const [none, reference] = [saved.score_none, saved.score_reference].map(Math.floor);
    fill(
      report,
      make("p", {}, `Saved as drills/${saved.name}.toml, and on offer now. Doing nothing scores ${none}, and the reference response ${reference}.`),
    );
  };
  const onsubmit = (event) => {
    event.preventDefault();
    status.run(save);
  };
  return panel(
    "Save as a drill",
    make("p.faint", {}, "The new drill repeats this case, and all that you have injected, at the same times."),
    make("form", { onsubmit }, briefing, make("div.row", {}, title, make("button", {}, "Save as a drill"), status)),
    report,
  );
}

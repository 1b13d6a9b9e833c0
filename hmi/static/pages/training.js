// Choosing a drill, and past results. Within a drill, its briefing.
import { get } from "../lib/api.js";
import { outcome } from "../lib/commands.js";
import { button, lively, make, panel } from "../lib/dom.js";
import { poll } from "../lib/poll.js";
import { duration } from "../lib/units.js";
import { briefing } from "./training/briefing.js";
import { deskOf, results, standing } from "./training/parts.js";
import { drillsOnOffer, history, nextDrill, ORIGINS, progressBar, startDrill, withProgress } from "./training/progress.js";

export default function training(ui) {
  if (ui.site.in_drill) return briefing(ui);
  const name = make("input.wide", { value: localStorage.getItem("trainee") ?? "", maxLength: 40, required: true, autocomplete: "name" });
  name.oninput = () => localStorage.setItem("trainee", name.value);
  const trainee = () => (ui.session.accounts ? ui.session.name : name.value.trim());
  const status = outcome();
  const start = (drill) => (ui.session.accounts || name.reportValidity()) && status.run(() => startDrill(drill, trainee()));

  const line = (drill) => make("li", {},
    make("div", {}, make("strong", {}, drill.title), make("div.faint", {}, drill.summary)),
    make("span.faint", {}, `${duration(drill.duration_s)} in ${Math.ceil(drill.duration_s / drill.speed / 60)} min`),
    make("span", {}, history(drill)),
    button("Start", () => start(drill.name), { ariaLabel: `Start ${drill.title}` }));
  const drills = lively("div", (offered) => {
    const next = nextDrill(offered);
    return [
      make("p.row", {}, progressBar(offered), next && button(`Next: ${next.title}`, () => start(next.name), { className: "primary" })),
      [...Map.groupBy(offered, ({ origin }) => origin)].map(([origin, some]) => [make("h3", {}, ORIGINS[origin]), make("ul.drills", {}, some.map(line))]),
    ];
  });
  drills.append(make("p.faint", {}, "Making the drills for this canal. The first time, it takes some seconds, or a few minutes with predictive control."));
  const offer = drillsOnOffer();
  const showBest = async (rows) => drills.show(withProgress((await offer).drills, trainee() ? rows : []));

  const underWay = lively("div", (canals) => canals.length > 0 && panel("Under way", canals.map((canal) => make("p", {},
    make("a", { href: deskOf(canal.id, "training") }, `${canal.title} · ${canal.trainee}`), " ", make("span.faint", {}, standing(canal))))));
  poll(ui, () => get("training/canals"), (canals) => underWay.show(canals.filter(({ result }) => !result).map((canal) => ({ ...canal, time_s: 0 }))));

  return [
    underWay,
    panel("Drills",
      make("div.row", {}, !ui.session.accounts && make("label.row", {}, "Your name", name),
        make("span.faint", {}, "Easiest first. Each runs on a canal of your own, and differs every time."), make("span.only-refusals", {}, status)),
      drills),
    results(ui, trainee, showBest),
  ];
}

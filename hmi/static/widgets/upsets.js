// A few upsets to try, made from the site's own structures. Each can be undone.
import { write } from "../lib/api.js";
import { outcome } from "../lib/commands.js";
import { button, make } from "../lib/dom.js";
import { deviceOf, nameOf, ofKind } from "../lib/site.js";
import { amount } from "../lib/units.js";

const SPEED = 1800;
const SENSOR_ERROR_M = 0.3;
const CHAIN_SHARE = 0.4;

/** [{title, watch, values(state)}]. `values` gives the tags to write. */
function upsetsOf(site) {
  // The wave views open on the first route, so the upset is put there if it has any offtakes.
  const offtakesOf = ({ structures }) => structures.toSorted((a, b) => a.place - b.place).map(({ id }) => id)
    .filter((id) => site.devices[id].kind === "offtake" && !site.devices[id].below);
  const offtakes = site.routes.map(offtakesOf).find((some) => some.length) ?? [];
  const tail = offtakes.slice(-Math.ceil(offtakes.length / 6));
  const supply = ofKind(site, "source").filter((id) => !(id in site.loops)).flatMap((id) => [`${id}.inflow`, `${id}.command`])
    .find((tag) => site.tags[tag]?.unit === "m3/s");
  const floats = ofKind(site, "float_gate");
  const [float, [loop]] = [floats[Math.floor(floats.length / 2)], Object.keys(site.loops)];
  return [
    tail.length > 0 && {
      title: `The farmers at the tail stop taking water: ${tail.map((id) => nameOf(site, id)).join(", ")}`,
      watch: "Choose the flow wave view, and see how far the change travels and how long it takes.",
      values: () => Object.fromEntries(tail.map((id) => [`${id}.demand`, 0])),
    },
    supply && {
      title: `${nameOf(site, deviceOf(supply))} loses half of its flow`,
      watch: "The water balance shows water drawn from storage. If the levels keep falling, cut a group of offtakes.",
      values: ({ values }) => ({ [supply]: values[supply] / 2 }),
    },
    float && {
      title: `${nameOf(site, float)} is chained partly shut`,
      watch: "The pool below it falls until an alarm comes. Follow the alarm's advice.",
      values: ({ values }) => ({ [`${float}.chain_opening`]: CHAIN_SHARE * values[`${float}.opening`], [`${float}.chained`]: 1 }),
    },
    loop && {
      title: `The level sensor of ${nameOf(site, loop)} reads ${amount(SENSOR_ERROR_M, "m")} too high`,
      watch: "The loop soon shows its setpoint again, but the deviation view shows that the water is lower.",
      values: () => ({ [`${loop}.sensor_offset`]: SENSOR_ERROR_M }),
    },
  ].filter(Boolean);
}

function upset(ui, { title, watch, values }) {
  const tags = Object.keys(values(ui.state));
  if (!tags.every((tag) => ui.site.tags[tag]?.settable)) return false;
  // The values from before are kept in the browser, so that they outlast a change of page.
  const [key, status] = [`upset ${ui.state.run} ${ui.site.name} ${tags}`, outcome()];
  const start = button("Start", () => status.run(async () => {
    const before = Object.fromEntries(tags.map((tag) => [tag, ui.state.values[tag]]));
    const clock = ui.site.tags["sim.speed"].settable && { "sim.speed": Math.max(SPEED, ui.state.values["sim.speed"]), "sim.paused": 0 };
    await write({ ...values(ui.state), ...clock });
    localStorage.setItem(key, JSON.stringify(before));
    location.hash = "#/overview";
  }), { ariaLabel: `Start: ${title}` });
  const undo = button("Undo", () => status.run(async () => {
    await write(JSON.parse(localStorage.getItem(key)));
    localStorage.removeItem(key);
  }), { ariaLabel: `Undo: ${title}` });
  ui.watch(() => {
    undo.hidden = !localStorage.getItem(key);
    start.hidden = !undo.hidden;
  });
  return make("li", {}, make("div", {}, make("strong", {}, title), make("div", {}, watch)), status, start, undo);
}

export function upsets(ui) {
  const items = upsetsOf(ui.site).map((each) => upset(ui, each)).filter(Boolean);
  if (!items.length) return make("p", {}, "Your role may not change this canal. A drill gives you a canal of your own.");
  return [
    make("p.faint", {}, `An upset changes the canal for everybody who watches it. If your role allows, the clock then runs at ${SPEED}× or more. Come back here to undo it.`),
    make("ul.upsets", {}, items),
  ];
}

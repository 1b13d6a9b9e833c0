// A one-minute tour of the overview. It is a card beside the page, so every control stays usable.
import { button, fill, make } from "../lib/dom.js";

const STEPS = [
  [".tools", "The clock", "A canal answers in hours, so the simulator can run faster than real time. Choose a speed here, or stop the clock."],
  ["#banner", "Alarms", "Grey is normal. The most urgent alarm appears here, with what to do about it. Click it to go to the place."],
  [".balance", "The water balance", "The supply, and where it goes. While water is drawn from storage, the levels are falling."],
  [".tile", "A pool", "Water runs from left to right. Under each pool are its distance from the right level, its direction, and its last 6 hours."],
  [".tile .feeder", "Giving a command", "Click the name of any gate or offtake to open its controls. A large change asks first, and can show its forecast."],
  [".profile", "Along the canal", "Choose Deviation to see centimetres in place of metres. Choose a wave view to watch a change travel along the canal."],
];

let endTour;

export function startTour() {
  endTour?.();
  const card = make("aside.tour", { role: "region", ariaLabel: "Tour", onkeydown: ({ key }) => key === "Escape" && end() });
  const unmark = () => document.querySelector(".toured")?.classList.remove("toured");
  function end() {
    unmark();
    card.remove();
    removeEventListener("hashchange", end);
  }
  function show(index) {
    const [selector, title, text] = STEPS[index];
    const isLast = index === STEPS.length - 1;
    const next = isLast ? make("a", { href: "#/help/upsets" }, "Now try an upset") : button("Next", () => show(index + 1), { className: "primary" });
    fill(card, make("h2", {}, `${index + 1} of ${STEPS.length}: ${title}`), make("p", {}, text),
      make("div.row", {}, button("End the tour", end), index > 0 && button("Back", () => show(index - 1)), next));
    unmark();
    document.querySelector(selector)?.classList.add("toured");
    document.querySelector(selector)?.scrollIntoView({ block: "center" });
    next.focus({ preventScroll: true });
  }
  endTour = end;
  addEventListener("hashchange", end);
  document.body.append(card);
  show(0);
}

/** The notice of a first visit, which stays until it is dismissed. */
export function welcome(ui) {
  if (ui.site.in_drill || localStorage.getItem("welcomed")) return false;
  const dismiss = () => {
    localStorage.setItem("welcomed", "yes");
    element.remove();
  };
  const tour = () => {
    dismiss();
    startTour();
  };
  const element = make("section.welcome.row", { ariaLabel: "Welcome" },
    make("span", {}, make("strong", {}, "This is a simulator."), " No real water moves, so try anything."),
    button("Take the one-minute tour", tour, { className: "primary" }), make("a", { href: "#/help/upsets" }, "Try an upset"), button("Dismiss", dismiss));
  return element;
}

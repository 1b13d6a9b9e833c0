// Help: how to read the screen, what to do, the words used, and upsets to try.
import { make, panel } from "../lib/dom.js";
import { sign } from "../widgets/alarm-mark.js";
import { upsets } from "../widgets/upsets.js";

const WHAT_TO_DO = [
  ["An alarm comes", "Click it to see the place, the cause and the advice. Acknowledge it to stop the blinking and the sound. It stays listed until it clears."],
  ["Levels are falling", "Look at the water balance. If water is drawn from storage, raise the supply or cut a group of offtakes. If only one pool falls, look at the gate that feeds it."],
  ["Levels are rising", "Cut the supply, or open offtakes. If only one pool rises, look for a shut gate below it."],
  ["To give a command", "Click a name, type a value and press Enter. 1,5 and 1.5 are the same, and a unit such as 50 cusecs is understood."],
  ["If you are not sure", "A large change asks first. Outside a drill, the question can show the next 24 hours with the command and without it."],
  ["To hand over", "Write a note in the journal. The next operator can search for it."],
];
const WORDS = [
  ["Pool", "The water between two regulators. It is named after the structure that feeds it."],
  ["Offtake", "A gate to a smaller canal. Its demand is the flow that is asked for."],
  ["Escape", "A structure that lets surplus water out to a drain."],
  ["Loop", "A controller that moves a gate or valve to hold a level at its setpoint. In manual, you move it."],
  ["Float gate", "A gate that a float moves, with no motor. It takes no commands."],
  ["Freeboard", "The height of the bank above the water."],
  ["Normal level", "The steady level with the flows that the site was written for."],
];

const terms = (pairs) => make("dl.terms", {}, pairs.map(([term, meaning]) => [make("dt", {}, term), make("dd", {}, meaning)]));

function legend() {
  return terms([
    [["high", "medium", "low"].map((priority) => sign({ priority })), "Alarms of high, medium and low priority. A hollow one has cleared, or another alarm explains it."],
    ["+3 cm, rising", "The pool's level less its setpoint or its normal level, and its direction over the last half hour. The small line is its last 6 hours."],
    ["Lines in a pool", "The dashed line is the setpoint, or the normal level. The dotted lines are the alarm limits."],
    [make("span.badge", {}, "MANUAL"), "Somebody took this loop out of automatic."],
    ["Purple", "A failed sensor, or an old value. Do not trust it."],
    ["Wave views", "Distance is down the side, and time runs to the right. Blue is more than at the left edge, and brown is less. A band that rises to the right is a wave going upstream."],
  ]);
}

export default function help(ui, topic) {
  const trying = !ui.site.in_drill && panel("Upsets to try", upsets(ui));
  const introduction = panel("Help", make("p", {}, "This is a simulator of an irrigation canal and its control room. No real water moves. ",
    !ui.site.in_drill && make("a", { href: "#/overview/tour" }, "Take the one-minute tour.")));
  const reference = make("div.columns", {}, panel("What to do", terms(WHAT_TO_DO)), panel("Reading the screen", legend()), panel("Words", terms(WORDS)));
  return topic === "upsets" ? [trying, introduction, reference] : [introduction, reference, trying];
}

// A pool's deviation and direction in words, such as "+3 cm, rising", with a sparkline of its last hours.
import { deviationOf, directionOf, RECENT_S, targetOf } from "../lib/deviation.js";
import { draw, make, place, say } from "../lib/dom.js";
import { amount, signedLength } from "../lib/units.js";

const [WIDTH, HEIGHT] = [100, 24];
const LEAST_HALF_SPAN_M = 0.05;
const NOTABLE_M = 0.1;

function sparklinePath(points, targetM) {
  const endS = points.at(-1)[0];
  const halfSpan = Math.max(LEAST_HALF_SPAN_M, ...points.map(([, level]) => Math.abs((level ?? targetM) - targetM)));
  const steps = points.map(([timeS, level], index) => {
    if (level === null) return "";
    const x = (WIDTH * (1 - (endS - timeS) / RECENT_S)).toFixed(1);
    const y = (HEIGHT / 2 - ((HEIGHT / 2 - 2) * (level - targetM)) / halfSpan).toFixed(1);
    return (points[index - 1]?.[1] ?? null) === null ? `M${x} ${y}h0` : `L${x} ${y}`;
  });
  return steps.join("");
}

/** `watchLevels` is from `recentLevels`. */
export function poolDeviation(ui, poolId, watchLevels) {
  const { level, held_by: heldBy } = ui.site.pools[poolId];
  const [text, path] = [make("span.value"), draw("path")];
  const middle = draw("line", { x2: WIDTH, y1: HEIGHT / 2, y2: HEIGHT / 2 });
  const attributes = { class: "sparkline", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": true };
  const element = make("div.deviation", {}, text, level && draw("svg", attributes, middle, path));
  watchLevels(poolId, (points, state) => {
    const [deviation, targetM] = [deviationOf(ui.site, state, poolId), targetOf(ui.site, state, poolId)];
    say(text, deviation === null ? "No reading" : `${signedLength(deviation)}${level ? `, ${directionOf(points)}` : ""}`);
    element.classList.toggle("notable", Math.abs(deviation) >= NOTABLE_M);
    element.title = `From the ${heldBy in ui.site.loops ? "setpoint" : "normal level"}, ${amount(targetM, "m")}. The line is the last 6 hours.`;
    place(path, { d: sparklinePath(points, targetM) });
  });
  return element;
}

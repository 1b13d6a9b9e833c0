// How far each pool is from the level that it should have, and which way it is moving.
import { get } from "./api.js";

export const RECENT_S = 6 * 3600;
const DIRECTION_S = 1800;
const STEADY_M_PER_H = 0.005;
const FAST_M_PER_H = 0.1;
const RELOAD_MS = 30_000;
const MIN_POINTS = 3;

/** The level that a pool should have: its loop's setpoint, or else its normal level. */
export function targetOf(site, state, poolId) {
  const { held_by: heldBy, node } = site.pools[poolId];
  return heldBy in site.loops ? state.values[`${heldBy}.setpoint`] : site.normal_levels_m[node];
}

/** A pool's level less its target, in m. It is null while the sensor is bad. */
export function deviationOf(site, state, poolId) {
  const { level, node } = site.pools[poolId];
  if (state.quality[level] === "bad") return null;
  return (level ? state.values[level] : state.levels_m[node]) - targetOf(site, state, poolId);
}

/** The deviation at each node. A pool's normal surface moves with its setpoint. */
export function deviationsByNode(site, state) {
  const deviations = state.levels_m.map((level, node) => level - site.normal_levels_m[node]);
  for (const [id, pool] of Object.entries(site.pools)) {
    const shift = targetOf(site, state, id) - site.normal_levels_m[pool.node];
    for (const node of pool.nodes) deviations[node] -= shift;
  }
  return deviations;
}

/**
 * "rising", "falling" or "steady", from a line fitted to the last half hour of [time in s, level in m].
 * A slope that the scatter of the points could explain is steady, so sensor noise gives no direction.
 */
export function directionOf(points) {
  const known = points.filter(([, level]) => level !== null);
  const firstInWindow = known.findIndex(([timeS]) => timeS >= known.at(-1)[0] - DIRECTION_S);
  const recent = known.slice(Math.max(Math.min(firstInWindow, known.length - MIN_POINTS), 0));
  if (recent.length < 2) return "steady";
  const sum = (term) => recent.reduce((total, point) => total + term(point), 0);
  const [meanS, meanM] = [0, 1].map((column) => sum((point) => point[column]) / recent.length);
  const spread = sum(([timeS]) => (timeS - meanS) ** 2);
  const slope = sum(([timeS, level]) => (timeS - meanS) * (level - meanM)) / spread;
  const scatter = sum(([timeS, level]) => (level - meanM - slope * (timeS - meanS)) ** 2);
  const standardError = Math.sqrt(scatter / Math.max(recent.length - 2, 1) / spread);
  // Few points tell little of their own scatter, and a sudden change is itself scatter.
  const isLarge = Math.abs(slope) * 3600 > FAST_M_PER_H;
  if (Math.abs(slope) * 3600 < STEADY_M_PER_H || (!isLarge && Math.abs(slope) < 3 * standardError)) return "steady";
  return slope > 0 ? "rising" : "falling";
}

/**
 * Keeps the last hours of every pool's level. It asks the historian now and then, and in between adds
 * the states that come anyway. Returns `watch(poolId, show)`, which calls `show(points, state)`.
 */
export function recentLevels(ui) {
  const watchers = [];
  let [history, loadedAt, loadedFor] = [null, 0, ""];
  const timeOf = (state) => state.values["sim.time_s"];
  const showAll = (state) => {
    for (const [poolId, show] of watchers) {
      const { level } = ui.site.pools[poolId];
      const past = history?.[level]?.map((value, row) => [history.time_s[row], value]) ?? [];
      const now = [timeOf(state), state.quality[level] === "bad" ? null : (state.values[level] ?? null)];
      show([...past.filter(([timeS]) => timeS < now[0] && timeS >= now[0] - RECENT_S), now], state);
    }
  };
  ui.follow((state) => `${Math.floor(timeOf(state) / 300)} ${state.rewinds} ${state.values["sim.paused"]}`, async (state) => {
    const occasion = `${state.rewinds} ${state.values["sim.paused"]}`;
    if (occasion !== loadedFor || performance.now() - loadedAt > RELOAD_MS) {
      history = await get("recent", { span_s: RECENT_S, ...canalOf(ui) });
      [loadedAt, loadedFor] = [performance.now(), occasion];
      if (ui.isOpen) showAll(ui.state);
    } else if (timeOf(state) > history.time_s.at(-1)) {
      for (const [tag, values] of Object.entries(history)) {
        values.push(tag === "time_s" ? timeOf(state) : state.quality[tag] === "bad" ? null : state.values[tag]);
      }
    }
  });
  ui.watch(showAll);
  return (poolId, show) => watchers.push([poolId, show]);
}

/** The query for a display of another canal than the page's own, as on the instructor's station. */
export const canalOf = (ui) => (ui.canal ? { canal: ui.canal } : {});

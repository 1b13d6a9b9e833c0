// The order in which the pools of a network are drawn, and the structures that join them.

/** The structures that carry water from one pool to another: [{id, from, to}]. */
export function linksOf(site) {
  return Object.entries(site.devices)
    .filter(([, { above, below }]) => above && below && above !== below)
    .map(([id, { above, below }]) => ({ id, from: above, to: below }));
}

/**
 * The pools as lanes: [{canal, pools}]. A lane is a run of pools along one canal, each fed by the one
 * before it. A lane comes after those that feed it, except one that branches from it and rejoins it.
 */
export function lanesOf(site) {
  const feederOf = (pool) => site.devices[site.pools[pool].feeder];
  const lanes = [];
  for (const canal of Object.keys(site.canals)) {
    for (const pool of Object.keys(site.pools)) {
      const { to_canal: toCanal, canal: own, above } = feederOf(pool);
      if ((toCanal ?? own) !== canal) continue;
      const last = lanes.at(-1);
      if (last?.canal === canal && last.pools.at(-1) === above) last.pools.push(pool);
      else lanes.push({ canal, pools: [pool] });
    }
  }
  const [links, ordered, visited] = [linksOf(site), [], new Set()];
  const laneOf = new Map(lanes.flatMap((lane) => lane.pools.map((pool) => [pool, lane])));
  const parentOf = (lane) => laneOf.get(feederOf(lane.pools[0]).above);
  const branchesFrom = (lane, trunk) => {
    const upstream = new Set([lane]);
    for (const each of upstream) if (parentOf(each)) upstream.add(parentOf(each));
    return upstream.has(trunk);
  };
  const add = (lane) => {
    if (visited.has(lane)) return;
    if (parentOf(lane) && !branchesFrom(parentOf(lane), lane)) add(parentOf(lane));
    if (visited.has(lane)) return;
    visited.add(lane);
    for (const { from, to } of links) {
      if (laneOf.get(to) === lane && !branchesFrom(laneOf.get(from), lane)) add(laneOf.get(from));
    }
    ordered.push(lane);
  };
  lanes.forEach(add);
  return ordered;
}

/** A pool, and every pool that its water can reach. */
export function poolsFrom(site, poolId) {
  const [links, reached] = [linksOf(site), new Set([poolId])];
  for (const pool of reached) for (const { from, to } of links) if (from === pool) reached.add(to);
  return reached;
}

/** `items` in the fewest rows of at most `most`, as even in length as they can be. */
export function inEvenRows(items, most) {
  const count = Math.ceil(items.length / most);
  const start = (row) => Math.ceil((row * items.length) / count);
  return Array.from({ length: count }, (_, row) => items.slice(start(row), start(row + 1)));
}

// Questions about the site that several displays ask.

export const deviceOf = (tag) => tag.slice(0, tag.indexOf("."));
export const quantityOf = (tag) => tag.slice(tag.indexOf(".") + 1);

export const nameOf = (site, id) => (site.devices[id] ?? site.pools[id])?.name ?? site.others[id] ?? id;

export const labelOf = (site, tag) => site.tags[tag].label;

export const tagsOf = (site, id) => Object.keys(site.tags).filter((tag) => deviceOf(tag) === id);

export const ofKind = (site, ...kinds) => Object.keys(site.devices).filter((id) => kinds.includes(site.devices[id].kind));

export const poolHeldBy = (site, id) => Object.keys(site.pools).find((pool) => site.pools[pool].held_by === id);

/** What brings water to a pool or takes it away, besides its feeder and the gates in line below it. */
export function besidePool(site, poolId) {
  return Object.keys(site.devices).filter((id) => {
    const { above, below, kind, to_canal: toCanal } = site.devices[id];
    if (id === site.pools[poolId].feeder || (kind === "passage" && above === below) || (above !== poolId && below !== poolId)) return false;
    return below === poolId || !below || toCanal || site.pools[below].feeder !== id;
  });
}

/** The pool in which an alarm's trouble is seen. A loop's level may be above its gate, or far from it. */
export function poolOfAlarm(site, { id, device }) {
  if (device in site.pools) return device;
  const isOfLevel = ["high", "low", "sensor"].includes(quantityOf(id));
  return (isOfLevel && poolHeldBy(site, device)) || (site.devices[device]?.below ?? site.devices[device]?.above);
}

/** The level that a pool is meant to have, as a band, and its alarm limits. Any may be missing. */
export function marksOf(site, state, poolId) {
  const by = site.pools[poolId].held_by;
  const [low, high] = ["low", "high"].map((side) => state.limits[`${by ?? poolId}.${side}`]);
  if (!by) return { low };
  if (by in site.loops) return { from: state.values[`${by}.setpoint`], to: state.values[`${by}.setpoint`], low, high };
  const { axis, decrement } = site.devices[by].marks;
  return { from: axis - decrement, to: axis, low, high };
}

// Lays the tiles of the pools out in rows that fill the screen, and draws the channels that join them.
import { draw, fill, make, place } from "../lib/dom.js";
import { inEvenRows, lanesOf, linksOf } from "../lib/network.js";

const MIN_TILE_PX = 150;
const [MIN_BASIN_PX, MAX_BASIN_PX] = [48, 240];
// The height of the window that is not for basins: the header and plots, and the text of each row.
const [RESERVED_PX, ROW_TEXT_PX] = [600, 120];
// Channels run in the margins and in the gaps between rows, on tracks that lie side by side.
const [CLEARANCE_PX, TRACK_PX, MAX_TRACKS] = [10, 7, 8];
const STEM_PX = 8;

/** The links that need a channel, each with the places of its ends and a track on which it overlaps no other. */
function channelsOf(site, places) {
  const channels = [];
  for (const { id, from: source, to: target } of linksOf(site)) {
    const [from, to, { feeder }] = [places.get(source), places.get(target), site.pools[target]];
    // Gates side by side share the channel of the one that the pool is named after.
    const isShared = id !== feeder && (site.devices[feeder].above === source || channels.some((other) => other.from === from && other.to === to));
    const isNextTile = id === feeder && from.row === to.row && to.column === from.column + 1;
    if (isShared || isNextTile) continue;
    const entersAtLeft = id === feeder && to.column === 0;
    const rows = [from.row + 0.5, entersAtLeft ? to.row : to.row - 0.5];
    const [first, last] = [Math.min(...rows), Math.max(...rows)];
    const taken = new Set(channels.filter((other) => other.from !== from && other.first <= last && other.last >= first).map(({ track }) => track));
    let track = 0;
    while (taken.has(track)) track++;
    channels.push({ id, from, to, entersAtLeft, first, last, track });
  }
  return channels;
}

/** The corners of a channel. `boxOf(element)` gives the edges of an element within the drawing. */
function cornersOf({ from, to, entersAtLeft, track }, boxOf) {
  const offset = CLEARANCE_PX + TRACK_PX * (track % MAX_TRACKS);
  const [source, target, fromRow, toRow] = [from.basin, to.basin, from.rowElement, to.rowElement].map(boxOf);
  const [left, right, gapBelow, gapAbove] = [fromRow.left - offset, fromRow.right + offset, fromRow.bottom + offset, toRow.top - offset];
  const water = (basin) => basin.bottom - 14;
  const start = from.endsRow
    ? [[source.right, water(source)], [right, water(source)], [right, gapBelow]]
    : [[source.left + STEM_PX, source.bottom], [source.left + STEM_PX, gapBelow]];
  if (entersAtLeft) return [...start, [left, gapBelow], [left, water(target)], [target.left, water(target)]];
  const entry = target.right - STEM_PX;
  if (to.row === from.row + 1) return [...start, [entry, gapBelow], [entry, target.top]];
  const toMargin = from.endsRow ? start.slice(0, -1) : [...start, [right, gapBelow]];
  return [...toMargin, [right, gapAbove], [entry, gapAbove], [entry, target.top]];
}

function channel(id, corners) {
  const [[x0, y0], [x, y]] = corners.slice(-2);
  const degrees = (Math.atan2(y - y0, x - x0) * 180) / Math.PI;
  return draw("g", { "data-link": id }, draw("polyline", { points: corners.join(" ") }),
    draw("path", { d: "M1 0-7 -6V6Z", transform: `translate(${x} ${y}) rotate(${degrees})` }));
}

/** `tiles` has the element of each pool, which contains a `.basin`. */
export function networkLayout(ui, tiles) {
  const lanes = lanesOf(ui.site);
  const [holder, drawing] = [make("div.network-rows"), draw("svg", { class: "channels", "aria-hidden": true })];
  const element = make("div.network", {}, holder, drawing);
  let [channels, columns] = [[], 0];

  function arrange(most) {
    const places = new Map();
    holder.replaceChildren();
    for (const lane of lanes) {
      for (const [index, pools] of inEvenRows(lane.pools, most).entries()) {
        const heading = index === 0 && make("h3", {}, ui.site.canals[lane.canal]);
        const rowElement = make("div", {}, heading, make("div.pools", {}, pools.map((pool) => tiles[pool])));
        for (const [column, pool] of pools.entries()) {
          const basin = tiles[pool].querySelector(".basin");
          places.set(pool, { row: holder.childElementCount, column, endsRow: column === pools.length - 1, rowElement, basin });
        }
        holder.append(rowElement);
      }
    }
    [channels, columns] = [channelsOf(ui.site, places), most];
    const tracks = Math.min(Math.max(0, ...channels.map(({ track }) => track + 1)), MAX_TRACKS);
    element.style.setProperty("--tracks", `${tracks && CLEARANCE_PX + TRACK_PX * tracks}px`);
    element.classList.toggle("returning", channels.some(({ from, to }) => to.row <= from.row));
  }

  function fit() {
    const origin = element.getBoundingClientRect();
    const most = Math.max(Math.floor((origin.width - 2 * (CLEARANCE_PX + TRACK_PX)) / MIN_TILE_PX), 1);
    if (most !== columns) arrange(most);
    const basinPx = (innerHeight - RESERVED_PX) / holder.childElementCount - ROW_TEXT_PX;
    element.style.setProperty("--basin", `${Math.round(Math.min(Math.max(basinPx, MIN_BASIN_PX), MAX_BASIN_PX))}px`);
    const boxOf = (part) => {
      const { left, right, top, bottom } = part.getBoundingClientRect();
      return { left: left - origin.left, right: right - origin.left, top: top - origin.top, bottom: bottom - origin.top };
    };
    fill(drawing, channels.map((each) => channel(each.id, cornersOf(each, boxOf))));
    place(drawing, { width: origin.width, height: element.offsetHeight });
  }

  // Rows are moved in the next frame, since a change of size within an observer is an error.
  let frame;
  const observer = new ResizeObserver(() => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(fit);
  });
  observer.observe(holder);
  ui.onLeave(() => {
    observer.disconnect();
    cancelAnimationFrame(frame);
  });
  queueMicrotask(() => (element.isConnected ? fit() : arrange(1)));
  return element;
}

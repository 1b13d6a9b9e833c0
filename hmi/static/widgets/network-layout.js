// Lays the tiles of the pools out in rows that fill the screen, and draws the channels that join them.
import { draw, fill, make, place } from "../lib/dom.js";
import { inEvenRows, lanesOf, linksOf } from "../lib/network.js";

const MIN_TILE_PX = 150;
const [MIN_BASIN_PX, MAX_BASIN_PX] = [48, 170];
// The height of the window that is not for basins: the header and plots, and the text of each row.
const [RESERVED_PX, ROW_TEXT_PX] = [480, 150];
// Channels run in the gaps between rows and in the margins, on tracks that lie side by side.
const [MARGIN_PX, GAP_PX, TRACK_PX, TRACKS] = [9, 10, 5, 3];
const STEM_PX = 8;

/** The corners of a channel from one tile to another, or null if they touch. */
function channelCorners(from, to, { isFeeder, track, widthPx }) {
  if (isFeeder && from.row === to.row && to.column === from.column + 1) return null;
  const shift = [0, -TRACK_PX, TRACK_PX][track % TRACKS];
  const [left, right] = [MARGIN_PX + shift, widthPx - MARGIN_PX + shift];
  const [gapBelow, gapAbove] = [from.rowBox.bottom + GAP_PX + shift, to.rowBox.top - GAP_PX + shift];
  const water = ({ basin }) => basin.bottom - 14;
  const start = from.endsRow
    ? [[from.basin.right, water(from)], [right, water(from)], [right, gapBelow]]
    : [[from.basin.left + STEM_PX, from.basin.bottom], [from.basin.left + STEM_PX, gapBelow]];
  if (isFeeder && to.column === 0) return [...start, [left, gapBelow], [left, water(to)], [to.basin.left, water(to)]];
  const [side, entry] = [from.endsRow ? right : left, to.basin.right - STEM_PX];
  const detour = to.row === from.row + 1 ? [] : [[side, gapBelow], [side, gapAbove]];
  return [...start, ...detour, [entry, detour.length ? gapAbove : gapBelow], [entry, to.basin.top]];
}

/** `tiles` has the element of each pool, which contains a `.basin`. */
export function networkLayout(ui, tiles) {
  const { site } = ui;
  const [lanes, links] = [lanesOf(site), linksOf(site)];
  const [holder, channels] = [make("div.network-rows"), draw("svg", { class: "channels", "aria-hidden": true })];
  const element = make("div.network", {}, holder, channels);
  let [rows, columns] = [[], 0];

  function arrange(most) {
    rows = lanes.flatMap(({ canal, pools }) => inEvenRows(pools, most).map((some, index) => {
      const heading = index === 0 && make("h3", {}, site.canals[canal]);
      return { pools: some, element: make("div", {}, heading, make("div.pools", {}, some.map((pool) => tiles[pool]))) };
    }));
    fill(holder, rows.map((row) => row.element));
  }

  function connect() {
    const origin = element.getBoundingClientRect();
    const box = (part) => {
      const { left, right, top, bottom } = part.getBoundingClientRect();
      return { left: left - origin.left, right: right - origin.left, top: top - origin.top, bottom: bottom - origin.top };
    };
    const places = new Map(rows.flatMap(({ pools, element: rowElement }, row) => pools.map((pool, column) => [pool,
      { row, column, endsRow: column === pools.length - 1, rowBox: box(rowElement), basin: box(tiles[pool].querySelector(".basin")) }])));
    const drawn = new Set();
    const taken = []; // the rows that each channel passes, with its track
    fill(channels, links.map(({ id, from, to }) => {
      const ends = [places.get(from), places.get(to)];
      const [first, last] = [Math.min(ends[0].row, ends[1].row), Math.max(ends[0].row, ends[1].row)];
      const isFeeder = site.pools[to].feeder === id;
      const track = taken.filter((other) => other.first < last && other.last > first).length;
      // Gates side by side share the channel of the chief one.
      const isBeside = !isFeeder && site.devices[site.pools[to].feeder].above === from;
      const corners = !isBeside && !drawn.has(`${from} ${to}`) && channelCorners(...ends, { isFeeder, track, widthPx: origin.width });
      if (!corners) return false;
      drawn.add(`${from} ${to}`);
      taken.push({ first, last });
      const [[x0, y0], [x, y]] = corners.slice(-2);
      const turn = (Math.atan2(y - y0, x - x0) * 180) / Math.PI;
      return draw("g", { "data-link": id }, draw("polyline", { points: corners.join(" ") }),
        draw("path", { d: "M1 0-7 -6V6Z", transform: `translate(${x} ${y}) rotate(${turn})` }));
    }));
    place(channels, { width: origin.width, height: origin.height });
  }

  function fit() {
    const most = Math.max(Math.floor(holder.clientWidth / MIN_TILE_PX), 1);
    if (most !== columns) arrange(most);
    columns = most;
    const basinPx = (innerHeight - RESERVED_PX) / rows.length - ROW_TEXT_PX;
    element.style.setProperty("--basin", `${Math.round(Math.min(Math.max(basinPx, MIN_BASIN_PX), MAX_BASIN_PX))}px`);
    connect();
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
  arrange(Math.max(Math.floor(innerWidth / MIN_TILE_PX) - 1, 1));
  queueMicrotask(() => element.isConnected && fit());
  return element;
}

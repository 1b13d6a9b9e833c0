// The faceplate: one device, in a panel at the side that leaves the banner and the page in sight.
import { button, make } from "../lib/dom.js";
import { slot } from "../lib/scope.js";
import { nameOf, poolHeldBy } from "../lib/site.js";
import { alarmList } from "./alarm-list.js";
import { devicePanel, faultPanel, flowTrend, levelTrend } from "./device-panels.js";

/** Functions of (ui, id) that add to every faceplate, as a drill adds its field staff. */
export const extras = [];

const dialog = make("dialog.faceplate");
const show = slot(dialog);
let [shown, opener] = [];

export function closeFaceplate() {
  if (!dialog.open) return;
  dialog.close();
  show();
  opener?.focus();
}

dialog.addEventListener("keydown", ({ key }) => key === "Escape" && closeFaceplate());

function faceplate(ui, id) {
  const [name, pool] = [nameOf(ui.site, id), poolHeldBy(ui.site, id)];
  dialog.ariaLabel = name;
  return [
    make("div.title", {}, make("h2", { title: `Its tags begin with ${id}` }, name), button("✕", closeFaceplate, { ariaLabel: "Close the faceplate" })),
    alarmList(ui, (alarm) => alarm.device === id),
    extras.map((extra) => extra(ui, id)),
    devicePanel(ui, id),
    faultPanel(ui, id),
    pool && levelTrend(ui, pool, { heightPx: 180 }),
    `${id}.flow` in ui.site.tags && flowTrend(ui, id, { heightPx: 180 }),
  ];
}

export function openFaceplate(id) {
  [shown, opener] = [id, document.activeElement];
  if (!dialog.isConnected) document.body.append(dialog);
  if (!dialog.open) dialog.show();
  redrawFaceplate();
  dialog.querySelector("button").focus();
}

export const redrawFaceplate = () => dialog.open && show((ui) => faceplate(ui, shown));

/** A device's name, which opens its faceplate. */
export const deviceButton = (ui, id) =>
  button(nameOf(ui.site, id), () => openFaceplate(id), { className: "device", title: nameOf(ui.site, id), ariaHasPopup: "dialog" });

// Who changed what, what the alarms did, and the notes of the operators.
import { address, get, send } from "../lib/api.js";
import { outcome } from "../lib/commands.js";
import { button, fill, make, menu, panel, table } from "../lib/dom.js";
import { elapsed, inUnits, toTheMinute, wallTime } from "../lib/units.js";

const PAGE = 200;
const KINDS = [["all", "Everything"], ["changes", "Changes"], ["alarms", "Alarms"], ["notes", "Notes"]];

/** As the clock showed it then: a schedule may have moved the calendar since. */
const when = (event, run) => `${event.date ? toTheMinute(event.date) : elapsed(event.time_s)}${event.run === run ? "" : " of an earlier run"}`;

const ROUTES = { http: "Control room", note: "Note", system: "Simulator", alarm: "Alarm", modbus: "Modbus", mqtt: "MQTT", scenario: "Scenario", schedule: "Schedule" };
const MAX_NOTE_LENGTH = 1000;

function noteForm() {
  const [text, status] = [make("input.wide", { ariaLabel: "Note", placeholder: "A note for the next shift", required: true, maxLength: MAX_NOTE_LENGTH, autocomplete: "off" }), outcome()];
  const onsubmit = async (event) => {
    event.preventDefault();
    if (await status.run(() => send("POST", "events", { text: text.value }))) text.value = "";
  };
  return make("form.row.note", { onsubmit }, text, make("button", {}, "Add note"), status);
}

export default function journal(ui, asked) {
  const kind = KINDS.some(([name]) => name === asked) ? asked : "all";
  const [body, link] = [make("tbody"), make("a", { download: "" }, "Export CSV")];
  let [before, last] = [];
  const turn = (to) => {
    before = to;
    reload();
  };
  const search = make("input.wide", { type: "search", ariaLabel: "Search", placeholder: "Search", maxLength: 200, oninput: () => turn(undefined) });
  const [older, newest] = [button("Older →", () => turn(last)), button("Newest", () => turn(undefined))];
  const reload = ui.follow((state) => before ?? state.last_event, async (state) => {
    link.href = address("events.csv", { kind, search: search.value, readable: true });
    const events = await get("events", { kind, before, search: search.value, limit: PAGE });
    [last, older.disabled, newest.disabled] = [events.at(-1)?.id, events.length < PAGE, !before];
    fill(body, events.map((event) => make(event.source === "note" ? "tr.note" : "tr", {},
      make("td.unbroken", {}, when(event, state.run)), make("td", { title: event.tag ?? "" }, event.source === "note" ? event.text : inUnits(event.text)), make("td", {}, event.user),
      make("td", {}, ROUTES[event.source] ?? event.source), make("td.faint.unbroken", {}, wallTime(event.wall_time)))),
    !events.length && make("tr", {}, make("td.faint", { colSpan: 5 }, "Nothing found.")));
  }, 500);
  const filter = menu("Show", KINDS, kind, (name) => (location.hash = `#/journal/${name}`));
  return panel("Journal", make("div.corner", {}, search, filter, newest, older, link), ui.can("operator") && noteForm(),
    make("div.journal", {}, table(["Simulated time", "What", "Who", "Route", "Real time"], body)));
}

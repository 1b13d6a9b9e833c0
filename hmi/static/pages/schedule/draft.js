// A schedule that is not in force yet: opening it, editing it, forecasting it and activating it.
import { get, Refused, send } from "../../lib/api.js";
import { ask, outcome } from "../../lib/commands.js";
import { button, fill, make, menu, panel } from "../../lib/dom.js";
import { slot } from "../../lib/scope.js";
import { nameOf } from "../../lib/site.js";
import { calendar, exportButtons, findings, leftClosed, shareOf } from "./calendar.js";
import { forecastView } from "./forecast.js";

const STAGGERS = [0, 3, 6, 12, 24].map((hours) => 3600 * hours);
const HORIZONS = [7, 14, 28, 56, 112].map((days) => [days, `${days} days ahead`]);
const ORDERS = [["", "As the file shows"], ["day-first", "Day first"], ["month-first", "Month first"]];

// It outlives the page, so that a look at the trends does not lose an edit.
let draft = null;

const mayDrop = async () => !draft?.isEdited || ask("Discard your edits to the draft?", "Discard");
const labelled = (text, control) => make("label.row", {}, text, control);

// The reader names the command line's flags, for which this page has fields.
function withoutFlags(error) {
  error.message = error.message.replace(/ \(--(year|dates|sheet)[^)]*\)/, "");
  throw error;
}

function opener(open) {
  const status = outcome();
  const file = make("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xls,.ods", ariaLabel: "Schedule file" });
  const [year, sheet] = [make("input", { type: "number", min: 1900, max: 2200 }), make("input", { type: "text" })];
  const dates = menu("Dates", ORDERS);
  const read = () => file.files[0] && status.run(async () => {
    const query = { name: file.files[0].name, year: year.value, dates: dates.value, sheet: sheet.value };
    await open(await send("POST", "schedule/read", file.files[0], query).catch(withoutFlags));
  });
  file.onclick = () => (file.value = ""); // or a file that was mended and chosen again is no change
  year.onchange = dates.onchange = sheet.onchange = read;
  let lastName;
  file.onchange = () => {
    // What was answered for one file may be wrong for the next.
    if (lastName && lastName !== file.files[0]?.name) year.value = dates.value = sheet.value = "";
    lastName = file.files[0]?.name ?? lastName;
    read();
  };
  const bundled = make("div.row");
  get("schedules").then((names) => {
    const choice = menu("Bundled schedule", names.map((name) => [name, name]));
    if (names.length) fill(bundled, "Or a bundled one", choice, button("Open", () => status.run(async () => open(await get(`schedules/${choice.value}`)))));
  }, console.warn);
  return panel("Open a schedule", make("div.stack", {},
    make("div.row", {}, file, labelled("Year of the first period", year), labelled("Dates", dates), labelled("Sheet", sheet), status),
    bundled,
    make("p.faint", {}, "CSV, TSV, xlsx, xls or ods. Give the year, the order of dates or the sheet only if you are asked. Nothing moves until you activate it.")));
}

function withShare({ schedule, full_supply_m3s: full }, id, index, share) {
  const edited = structuredClone(schedule);
  const period = edited.periods[index];
  period.closed = period.closed.filter((other) => other !== id);
  period.flows_m3s[id] = share === 1 ? full[id] : Number((share * full[id]).toFixed(6));
  edited.name = `${edited.name.replace(/ \(edited\)$/, "")} (edited)`;
  return edited;
}

function forecaster(ui, mine) {
  const [holder, note] = [make("div.stack"), make("span", { role: "status" })];
  const show = slot(holder, ui);
  const asked = () => ({ schedule: mine.checked.schedule, stagger_s: mine.staggerS, days: mine.days });
  const again = button("Forecast", run);

  function mark() {
    const isStale = mine.forecast && mine.forecastOf !== JSON.stringify(asked());
    holder.classList.toggle("stale", Boolean(isStale));
    if (!again.disabled) note.textContent = isStale ? "This forecast is from before your change." : "";
  }
  async function run() {
    const request = asked();
    [again.disabled, note.textContent] = [true, "Simulating from the present state…"];
    try {
      [mine.forecast, mine.forecastOf] = [await send("POST", "schedule/preview", request), JSON.stringify(request)];
      again.disabled = false;
      if (holder.isConnected) show((scope) => forecastView(scope, mine.forecast));
      mark();
    } catch (error) {
      [again.disabled, note.textContent] = [false, error instanceof Refused ? `Refused: ${error.message}` : "No answer."];
    }
  }
  const choose = (key) => (value) => {
    mine[key] = Number(value);
    mark();
  };
  const staggers = [...new Set([...STAGGERS, mine.staggerS])].map((s) => [s, s ? `Staggered over ${Number((s / 3600).toFixed(1))} h` : "All at midnight"]);
  const element = make("div.stack", {},
    make("div.row", {}, labelled("Changeovers", menu("Changeovers", staggers, mine.staggerS, choose("staggerS"))), menu("Horizon", HORIZONS, mine.days, choose("days")), again, note),
    holder);
  if (mine.forecast) show((scope) => forecastView(scope, mine.forecast));
  else run();
  mark();
  return { element, mark };
}

function editor(ui, mine, close) {
  const [status, grid, found, picked] = [outcome(), make("div"), make("div"), make("form.row")];
  const forecast = ui.can("operator") && forecaster(ui, mine);
  let edits = Promise.resolve();
  const left = make("strong");
  ui.watch(() => (left.textContent = leftClosed(ui, mine.checked.schedule.offtakes)));

  // Each edit waits for the one before, so that none is lost to a quick second click.
  const edit = (id, index, toShare) => (edits = edits.then(() => status.run(async () => {
    const was = shareOf(mine.checked.schedule.periods[index], id, mine.checked.full_supply_m3s);
    mine.checked = await send("POST", "schedule/check", withShare(mine.checked, id, index, toShare(was)));
    mine.isEdited = true;
    const [hadFocus, scrolled] = [grid.contains(document.activeElement), grid.querySelector(".scrolls").scrollLeft];
    show();
    grid.querySelector(".scrolls").scrollLeft = scrolled;
    if (hadFocus) grid.querySelector('[tabindex="0"]').focus();
  })));

  function pick(id, index) {
    const share = make("input", { type: "number", min: 0, max: 125, step: "any", required: true, ariaLabel: "Share of full supply" });
    fill(picked, `Or run ${nameOf(ui.site, id)} from ${mine.checked.schedule.periods[index].start} at`, share, "%", make("button", {}, "Set"));
    picked.onsubmit = (event) => {
      event.preventDefault();
      edit(id, index, () => share.valueAsNumber / 100);
    };
    edit(id, index, (was) => (was ? 0 : 1));
  }
  function show() {
    fill(grid, calendar(ui, mine.checked, { today: ui.state.date?.slice(0, 10), onPick: pick, place: mine.place }));
    fill(found, findings(ui, mine.checked.check, mine.read));
    if (forecast) forecast.mark();
  }
  async function activate() {
    await edits;
    const { schedule, check } = mine.checked;
    const [today, first, count] = [ui.state.date?.slice(0, 10), schedule.periods[0].start, check.breaches.length];
    const question = [
      `Activate ${schedule.name}? Its offtakes move at once.`,
      !(first <= today && today <= schedule.periods.at(-1).end) && `The simulated date becomes ${first}.`,
      count > 0 && `It breaks the rules in ${count} ${count > 1 ? "places" : "place"}.`,
      leftClosed(ui, schedule.offtakes),
    ];
    if (!(await ask(question.filter(Boolean).join(" "), "Activate"))) return;
    if (await status.run(() => send("POST", "schedule/activate", { schedule, stagger_s: mine.staggerS }))) close();
  }

  show();
  fill(picked, make("span.faint", {}, "Click a cell to close or open it. C is closed, and a number is a percentage of full supply."));
  return panel("Draft", make("div.stack.schedule", {},
    make("div.row.only-refusals", {}, make("strong", {}, mine.checked.schedule.name), make("span.faint", {}, "is not in force"),
      ui.can("operator") && button("Activate", activate, { className: "primary" }), exportButtons(() => mine.checked.schedule, status), button("Discard", async () => (await mayDrop()) && close()), status),
    left, grid, picked, forecast?.element, found));
}

export function draftDesk(ui) {
  const holder = make("div");
  const place = slot(holder, ui);
  const close = () => {
    draft = null;
    place();
  };
  const show = () => draft && place((scope) => editor(scope, draft, close));
  async function open(checked) {
    if (!(await mayDrop())) return;
    const { stagger_s: staggerS } = await get("schedule/status");
    draft = { checked, read: checked.check, staggerS, days: 14, place: {} };
    show();
    holder.scrollIntoView();
  }
  show();
  return { draft: holder, opener: opener(open), open };
}

// The wires: who commands each loop, who is connected, what they ask, and the live registers.
import { get } from "../lib/api.js";
import { addStyles, button, make, menu, panel, say, table } from "../lib/dom.js";
import { poll } from "../lib/poll.js";

const EVERY_MS = 500;
const FAULTS = ["good", "clamped", "not a number"];

const ago = (seconds) => (seconds < 100 ? `${seconds.toFixed(1)} s ago` : `${Math.round(seconds / 60)} min ago`);
const hex = (word) => word.toString(16).toUpperCase().padStart(4, "0");
const trouble = (text) => ({ text, isTrouble: true });

/** A table whose cells stay and only change their text, which keeps the focus and any selection. */
function liveTable(headings, first = () => make("td")) {
  const body = make("tbody");
  const cell = (heading) => make(heading.startsWith(">") ? "td.number" : "td");
  const show = (rows) => {
    while (body.rows.length > rows.length) body.deleteRow(-1);
    while (body.rows.length < rows.length) body.append(make("tr", {}, first(), headings.slice(1).map(cell)));
    rows.forEach((cells, index) => cells.forEach((content, column) => {
      const target = body.rows[index].cells[column];
      say(target.firstElementChild ?? target, String(content.text ?? content));
      target.classList.toggle("trouble", Boolean(content.isTrouble));
    }));
  };
  return Object.assign(table(headings, body), { show });
}

export default function diagnostics(ui) {
  addStyles("pages/diagnostics.css");
  let [latest, chosen, block, isFrozen] = [];
  const choose = ({ target }) => {
    chosen = target.textContent;
    showClients();
  };
  const loops = liveTable(["Loop", "Commanded by", "Link", "Time", ">Sample", ">Answered", ">Heartbeat", "Last output"]);
  const clients = liveTable(["Client", "State", ">Requests", ">Errors", "Last error"], () => make("td", {}, button("", choose)));
  const [requests, errors] = [0, 1].map(() => liveTable(["When", "Request", "Outcome"]));
  const [ignored, ignoredTitle] = [liveTable(["When", "Request", "Reason"]), make("h3")];
  const registers = liveTable(["Tag", ">Address", ">Reference", "Type", ">Hex", ">Raw", ">Value"]);
  const [requestsTitle, errorsTitle, blocks, order] = [make("h3"), make("h3"), make("div.corner"), make("p.faint")];

  function showClients() {
    clients.show(latest.clients.map((client) => [
      client.name, client.connected ? "connected" : "offline", client.request_count, client.error_count,
      client.errors.length ? trouble(`${client.errors[0].error}, ${ago(client.errors[0].age_s)}`) : "",
    ]));
    const shown = latest.clients.find(({ name }) => name === chosen) ?? latest.clients.find(({ request_count }) => request_count) ?? latest.clients[0];
    for (const each of clients.querySelectorAll("button")) each.ariaPressed = each.textContent === shown.name;
    const lines = (list) => list.map(({ age_s, text, error }) => [ago(age_s), text, error ? trouble(error) : "ok"]);
    say(requestsTitle, `Recent requests of ${shown.name}`);
    say(errorsTitle, shown.errors.length ? `Recent errors of ${shown.name}` : "");
    requests.show(lines(shown.requests));
    errors.show(lines(shown.errors));
    errors.hidden = !shown.errors.length;
    say(ignoredTitle, shown.ignored.length ? `Ignored from ${shown.name}` : "");
    ignored.show(shown.ignored.map(({ age_s, text, error }) => [ago(age_s), text, error]));
    ignored.hidden = !shown.ignored.length;
  }

  async function showRegisters() {
    const raw = ({ type, words: [word, more] }) => (more !== undefined ? "" : type === "int16" ? (word << 16) >> 16 : word);
    registers.show((await get("diagnostics/registers", { block }).catch(() => [])).map((point) => [
      point.tag, point.address, point.reference, point.type, point.words.map(hex).join(" "), raw(point), `${point.value} ${point.unit}`.trim(),
    ]));
  }

  function show(answer) {
    latest = answer;
    if (!block) {
      block = latest.blocks.find((name) => /^your | inputs$/.test(name)) ?? latest.blocks[0];
      blocks.append(menu("Block", latest.blocks.toSorted().map((name) => [name, name]), block, (name) => {
        block = name;
        showRegisters();
      }));
    }
    say(order, `Addresses count from 0, and references from 1. The ${latest.low_word_first ? "low" : "high"} word comes first.`);
    loops.show(latest.loops.map((loop) => [
      loop.id, loop.owner, loop.link ? "up" : trouble("down"), loop.lock_step ? "lock-step" : "free-running",
      loop.sample, loop.answered, loop.heartbeat, loop.command_fault ? trouble(FAULTS[loop.command_fault]) : FAULTS[0],
    ]));
    showClients();
    showRegisters();
  }
  poll(ui, async () => (isFrozen ? undefined : get("diagnostics")), show, EVERY_MS);

  const freeze = button("Freeze", () => (freeze.ariaPressed = isFrozen = !isFrozen), { ariaPressed: false });
  return [
    panel("Loops", make("div.corner", {}, freeze), loops),
    make("div.columns.diagnostics", {},
      panel("Clients", clients, errorsTitle, errors, ignoredTitle, ignored, requestsTitle, requests),
      panel("Registers", blocks, registers, order)),
  ];
}

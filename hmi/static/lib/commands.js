// How a command looks while it is on its way, and asking before a large one.
import { Refused } from "./api.js";
import { button, make } from "./dom.js";

const DONE_MS = 4000;

/** A place for the fate of commands. `run(action)` resolves to whether the action was done. */
export function outcome() {
  const element = make("span.outcome", { role: "status" });
  let fading;
  const show = (kind, text) => {
    clearTimeout(fading);
    element.dataset.kind = kind;
    element.textContent = text;
  };
  element.run = async (action) => {
    show("pending", "Sending…");
    try {
      await action();
    } catch (error) {
      show("refused", error instanceof Refused ? `Refused: ${error.message}` : "No answer: it may not have arrived.");
      return false;
    }
    show("done", "✓ Done");
    fading = setTimeout(() => show("", ""), DONE_MS);
    return true;
  };
  return element;
}

/** Resolves to whether the answer was yes. Cancel has the focus, so a second Enter does no harm. */
export function ask(question, yes = "Confirm", ...fields) {
  const dialog = make("dialog.question", { ariaLabel: question });
  const cancel = button("Cancel", () => dialog.close(), { autofocus: !fields.some((field) => field?.querySelector?.("input, select")) });
  const answers = make("div.row", {}, cancel, make("button.primary", { value: "yes" }, yes));
  dialog.append(make("form", { method: "dialog" }, make("p", {}, question), fields, answers));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

// Saves each decision, and tells what became of it wherever the analyst is by then.

const UNDOS_SHOWN = 3;

/** The addresses of the rings and accounts on which a decision is on its way. */
const saving = new Set();

/** Show a notice. A failure stays until it is dismissed, and a hint until the next notice. */
function notify(kind, ...content) {
  const notice = html("p", { class: kind, role: kind === "failure" ? "alert" : "status" }, html("span", {}, ...content));
  notice.append(button("×", () => notice.remove(), { "aria-label": "Dismiss" }));
  dropHints();
  byId("notices").append(notice);
  for (const old of [...document.querySelectorAll("#notices .done")].slice(0, -UNDOS_SHOWN)) old.remove();
  return notice;
}

function dropHints() {
  for (const hint of document.querySelectorAll("#notices .hint")) hint.remove();
}

/** Say what was decided, with a button that undoes the decisions of these `times`. */
function offerUndo(words, times, onUndone) {
  const notice = notify("done", ...words());
  const undo = async ({ target }) => {
    target.disabled = true;
    try {
      while (times.length) {
        if (!(await source.undo(times.at(-1)))) throw new Error("The service does not know it.");
        times.pop();
      }
      onUndone();
      notice.remove();
      notify("done", "Undone: ", ...words());
    } catch (error) {
      target.disabled = false;
      notify("failure", "Not undone: ", ...words(), ` ${error.message}`);
    }
    await redraw();
  };
  if (times.length) notice.lastChild.before(button("Undo", undo));
}

/**
 * Save one decision on a `subject`: its `address`, and a function for the words that `name` it.
 * `done` says what was decided. Then draw the view again, whichever it is.
 */
async function decide({ address, name }, done, request, { canUndo = true, usesDraft = true } = {}) {
  if (saving.has(address)) return notify("hint", "Wait: the last decision on ", ...name(), " is still being saved.");
  saving.add(address);
  const [sent, waiting] = [usesDraft ? drafts.get(address) : null, notify("waiting", "Saving the decision on ", ...name(), "…")];
  try {
    const answer = await request().finally(() => waiting.remove());
    if (!answer) throw new Error("It is no longer kept.");
    const bringBack = spendDraft(address, sent, answer.version);
    offerUndo(() => [`${done} `, ...name(), "."], canUndo && answer.recorded ? [answer.recorded] : [], bringBack);
    await redraw();
  } catch (error) {
    notify("failure", `Not saved. ${error.message.trim()} It was for `, ...name(), ".");
    if (error.status === CONFLICT) await redraw();
  } finally {
    saving.delete(address);
  }
}

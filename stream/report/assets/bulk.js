// One verdict for several rings of the queue. Each ring still gets its own, and may refuse it.

/** The ticked rings' rows, as they were then, so that no verdict covers later accounts. */
const ticked = new Map();

/** Give a ring the verdict. It keeps its draft, its left-out accounts and, without a new one, its note. */
async function judgeRow(row, verdict, note) {
  const sent = drafts.get(row.ring_id);
  const ring = row.verdict || sent ? await source.ring(row.ring_id) : null;
  const draft = ring ? draftOf(ring) : { note: "" };
  const notes = [...new Set([draft.note, note].filter(Boolean))].join("\n");
  const everywhere = Boolean(draft.everywhere) && verdict === "innocent";
  const answer = await source.judge(row, { verdict, note: notes, everywhere, except: ring ? [...leftOutOf(ring)] : [] });
  if (!answer) throw new Error("It is no longer kept.");
  return { time: answer.recorded, bringBack: spendDraft(row.ring_id, sent, answer.version) };
}

async function judgeTicked(verdict, draw) {
  const [rows, note, saved] = [[...ticked.values()], byId("bulk-note").value, []];
  const waiting = notify("waiting", `Saving the verdict on ${counted(rows.length, "ring")}…`);
  ticked.clear();
  keepDraft("bulk", null);
  draw();
  for (const row of rows) {
    try {
      saved.push(await judgeRow(row, verdict, note));
    } catch (error) {
      keepDraft("bulk", { note });
      notify("failure", `Not saved. ${error.message.trim()} It was for ring `, ringLink(row.ring_id), ".");
    }
  }
  waiting.remove();
  const times = saved.map(({ time }) => time).filter(Boolean);
  const bringBack = () => saved.forEach((each) => each.bringBack());
  if (saved.length) offerUndo(() => [`Marked ${counted(saved.length, "ring")} ${verdict}.`], times, bringBack);
  await redraw();
}

/** Show the bar for the ticked rings. Return how to make a ring's box, and how to follow the `rows` shown. */
function offerBulkVerdicts(draw) {
  let shown = [];
  function refresh() {
    const accounts = sum([...ticked.values()].map((row) => row.user_count));
    byId("bulk").hidden = !ticked.size;
    byId("bulk-count").textContent = `${counted(ticked.size, "ring")}, ${counted(accounts, "account")}`;
    const count = shown.filter((row) => ticked.has(row.ring_id)).length;
    Object.assign(byId("select-all"), { checked: count > 0, indeterminate: count > 0 && count < shown.length });
    byId("select-all-label").hidden = !shown.length;
    byId("select-all-count").textContent = `Select all ${counted(shown.length, "ring")} that match`;
  }
  if (!mayDecide) return { box: () => null, follow() {} };
  offerAuthor(byId("bulk-author"));
  byId("bulk-note").value = drafts.get("bulk")?.note ?? "";
  byId("bulk-note").oninput = ({ target }) => keepDraft("bulk", { note: target.value });
  for (const verdict of ["confirmed", "innocent"]) byId(`bulk-${verdict}`).onclick = () => judgeTicked(verdict, draw);
  byId("select-all").onchange = () => {
    const wasAll = shown.every((row) => ticked.has(row.ring_id));
    ticked.clear();
    for (const row of wasAll ? [] : shown) ticked.set(row.ring_id, row);
    draw();
  };
  return {
    box(row) {
      const box = html("input", { type: "checkbox", "aria-label": `Choose ring ${row.ring_id}` });
      box.checked = ticked.has(row.ring_id);
      box.onchange = () => {
        if (box.checked) ticked.set(row.ring_id, row);
        else ticked.delete(row.ring_id);
        refresh();
      };
      return box;
    },
    follow(rows) {
      shown = rows;
      // A ring that is out of sight gets no verdict.
      const ids = new Set(rows.map((row) => row.ring_id));
      for (const id of ticked.keys()) if (!ids.has(id)) ticked.delete(id);
      refresh();
    },
  };
}

// One verdict for several rings of the queue. Each ring still gets its own, and may refuse it.

/** Show the bar for the ticked rings. Return how to make a ring's box, and how to untick all. */
function offerBulkVerdicts() {
  /** The rows as they were when they were ticked, so that no verdict covers later accounts. */
  const ticked = new Map();
  const refresh = () => {
    const accounts = sum([...ticked.values()].map((row) => row.user_count));
    byId("bulk").hidden = !ticked.size;
    byId("bulk-count").textContent = `${counted(ticked.size, "ring")}, ${counted(accounts, "account")}`;
  };

  async function judgeAll(verdict) {
    const [note, failures] = [byId("bulk-note").value, []];
    byId("bulk").inert = true;
    for (const row of ticked.values()) {
      try {
        // Whoever was left out of an earlier verdict stays out.
        const accounts = row.verdict ? (await source.ring(row.ring_id)).details.accounts : [];
        const except = accounts.filter(({ reviewed }) => reviewed === "left out").map(({ id }) => id);
        if (!(await source.judge(row, { verdict, note, author, except }))) throw new Error("It is gone.");
      } catch (error) {
        failures.push(html("p", { class: "failure" }, "Not saved for ring ", ringLink(row.ring_id), `: ${error.message}`));
      }
    }
    await visit({ inPlace: true });
    byId("bulk-result")?.append(`Marked ${counted(ticked.size - failures.length, "ring")} ${verdict}.`, ...failures);
  }

  offerAuthor(byId("bulk-author"));
  for (const verdict of ["confirmed", "innocent"]) byId(`bulk-${verdict}`).onclick = () => judgeAll(verdict);
  return {
    box(row) {
      if (!live) return null;
      const box = html("input", { type: "checkbox", "aria-label": `Choose ring ${row.ring_id}` });
      box.checked = ticked.has(row.ring_id);
      box.onchange = () => {
        if (box.checked) ticked.set(row.ring_id, row);
        else ticked.delete(row.ring_id);
        refresh();
      };
      return box;
    },
    clear() {
      ticked.clear();
      refresh();
    },
  };
}

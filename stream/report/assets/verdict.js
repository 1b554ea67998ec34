// A ring's verdict: what it covers, and the buttons that give it or take it back.

const anyVerdict = (ring) => ring.verdict ?? ring.partial_verdict ?? null;

function showStanding(ring) {
  const verdict = anyVerdict(ring);
  const waiting = ring.unreviewed && `${counted(ring.unreviewed, "account")} to review`;
  const badges = [
    ring.opened_at && badge(stateOf(ring)),
    verdict && badge(verdict.verdict),
    waiting && badge(waiting, "awaiting review"),
  ];
  byId("badges").append(...badges.filter(Boolean).flatMap((each) => [each, " "]));
  byId("note").value = verdict?.note ?? "";
  byId("take-back").hidden = !verdict;
  const words = verdict
    ? [
        `Marked ${verdict.verdict}`,
        ...(verdict.author ? [" by ", html("bdi", {}, visible(verdict.author))] : []),
        ` on ${minute(verdict.time)} ${zone()}.`,
        waiting ? " It does not cover the accounts that came later. Confirm again to add them." : "",
      ]
    : ["Innocent closes the ring, and keeps these accounts quiet on these targets."];
  byId("verdict-note").append(...words);
}

function showScope(leftOut) {
  byId("scope").textContent = leftOut.size
    ? `It will leave out ${counted(leftOut.size, "account")}.`
    : "To leave an account out of the verdict, untick it in the list below.";
}

/** Show the verdict and its buttons. `ring.leftOut` then holds the accounts that are unticked. */
function offerVerdicts(ring) {
  const leftOut = ring.details.accounts.filter(({ reviewed }) => reviewed === "left out");
  ring.leftOut = new Set(leftOut.map(({ id }) => id));
  byId("verdict").hidden = !live;
  showStanding(ring);
  showScope(ring.leftOut);
  offerAuthor(byId("author"));
  const [message, note] = [byId("verdict-note"), byId("note")];

  async function save(change) {
    message.textContent = "Saving…";
    try {
      if (!(await change())) throw new Error("This ring is no longer kept.");
      if (message.isConnected) await visit({ inPlace: true });
    } catch (error) {
      const failure = html("b", { class: "failure" }, `Not saved. ${error.message}`);
      if (error.status !== CONFLICT || !message.isConnected) return message.replaceChildren(failure);
      // The page shows what has changed, and what was typed is kept beside it.
      await visit({ inPlace: true });
      const typed = note.value ? [" Your note was: ", html("bdi", {}, visible(note.value))] : [];
      byId("verdict-note")?.prepend(html("span", { class: "conflict" }, failure, ...typed));
    }
  }
  for (const verdict of ["confirmed", "innocent"]) {
    const body = () => ({ verdict, note: note.value, author, except: [...ring.leftOut] });
    byId(verdict).onclick = () => save(() => source.judge(ring, body()));
  }
  byId("take-back").onclick = () => save(() => source.takeBack(ring));
}

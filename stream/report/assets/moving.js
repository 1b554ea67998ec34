// Moving from view to view. Until the next one is drawn, the last takes no key and no decision.

/** Counts the moves, so that a slow answer never replaces a later view. */
let moves = 0;
/** Whether the analyst has asked for another view than the one that is drawn. */
let isMoving = false;
/** Whether a decision was answered during the move, so that the next view may lack it. */
let isStale = false;
/** The rings opened since the queue was shown. They keep their places in it, whatever their verdicts. */
const opened = new Set(recalled("opened", []));

function setMoving(now) {
  if (now && !isMoving) dropHints();
  isMoving = now;
  byId("main").toggleAttribute("inert", now);
  byId("main").setAttribute("aria-busy", now);
}

function noteOpened(ringId) {
  if (ringId) opened.add(ringId);
  else opened.clear();
  remember("opened", [...opened]);
}

function goTo(address) {
  setMoving(true);
  if (location.hash === address) visit();
  else location.hash = address;
}

/** Go to the ring after or before this one in the queue's order, or to the queue at its end. */
async function goToNeighbour(ringId, step) {
  const move = ++moves;
  setMoving(true);
  try {
    const { rings } = await source.queue();
    const order = chosenRows(rings, (row) => opened.has(row.ring_id)).map((row) => row.ring_id);
    if (move === moves) goTo(`#${order[order.indexOf(ringId) + step] ?? "rings"}`);
  } catch (error) {
    notify("failure", `Cannot open the ${step > 0 ? "next" : "previous"} ring. ${error.message}`);
    if (move !== moves) return;
    setMoving(false);
    restoreFocus(step > 0 ? "next" : "previous");
  }
}

/** Draw the present view again with what the service now has. One that is on its way is drawn first. */
async function redraw() {
  isStale = isMoving;
  if (!isMoving) await visit({ inPlace: true });
}

/** Put the focus back on the control with this id, or else on the view's heading. */
function restoreFocus(id) {
  if (document.activeElement !== document.body) return;
  const heading = document.querySelector("main h2");
  heading?.setAttribute("tabindex", -1);
  (byId(id)?.checkVisibility() ? byId(id) : heading)?.focus({ preventScroll: true });
}

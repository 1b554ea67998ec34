// Shows what the address names: #rings, #suspects, #search=ID, #account=ID, #RING,
// #RING/account=ID or #RING/target=ID.

const NEWS_INTERVAL = 30_000;

/** Takes a newer queue, for the view that is shown. */
let onNews = () => {};

function showTemplate(name) {
  byId("main").replaceChildren(byId(name).content.cloneNode(true));
}

function showNotice(title, ...lines) {
  const paragraphs = [...lines, html("a", { href: "#rings" }, "All rings")].map((line) =>
    html("p", {}, line),
  );
  const notice = html("section", { class: "notice", role: "alert" }, html("h2", {}, ...title));
  byId("main").replaceChildren(filled(notice, {}, paragraphs));
}

function showHeader({ headline, coverage, suspects, notice }) {
  Object.assign(byId("trouble"), { hidden: !notice, textContent: notice });
  byId("suspects-link").hidden = suspects === null;
  byId("headline").textContent = headline;
  byId("coverage").textContent = coverage;
  document.title = `${headline} · HoloScope`;
}

function showRing(ring, role, wanted) {
  timeStep = ring.time_step_seconds;
  showTemplate("ring-template");
  noteOpened(ring.ring_id);
  byId("back").hidden = !live && embedded.rings.length === 1;
  byId("previous").onclick = () => goToNeighbour(ring.ring_id, -1);
  byId("next").onclick = () => goToNeighbour(ring.ring_id, 1);
  showOverview(ring);
  showTargets(ring, role === "target" ? wanted : undefined);
  drawLockstep(ring);
  showMeetings(ring);
  drawMatrix(ring);
  showAccounts(ring, role === "account" ? wanted : undefined);
  if (role) byId(`${role}-section`).scrollIntoView();
  // A page that someone may be reading, or writing a note on, only offers the news.
  onNews = ({ rings }) => {
    const row = rings.find(({ ring_id }) => ring_id === ring.ring_id);
    const gist = (each) => [each.status === "closed", each.version].join();
    if (row && (gist(row) !== gist(ring) || !ring.summary.startsWith(row.summary))) offerNews("This ring has changed: reload");
  };
}

function showMissingRing(id) {
  const why = live
    ? "The link may be mistyped, or the ring was closed longer ago than rings are kept."
    : "This report does not hold it. The link may be from another run.";
  showNotice(["There is no ring ", idLabel(id)], why);
}

function showRings(queue) {
  showHeader(queue);
  if (queue.rings.length) {
    const update = showQueue(queue);
    onNews = ({ rings }) => update(rings);
  } else {
    showTemplate("empty-template");
    const shown = document.querySelector(".notice p").textContent;
    onNews = ({ rings, coverage }) => (rings.length || coverage !== shown) && location.reload();
  }
}

/** Fetch what an address needs, and return the function that shows it. */
async function viewOf(address) {
  if (address.startsWith("search=")) {
    const text = decoded(address.slice("search=".length));
    if (document.activeElement !== byId("search")) byId("search").value = visible(text);
    const found = await searchFor(text);
    return () => showSearch(found);
  }
  if (address.startsWith("account=")) {
    const account = await accountOf(decoded(address.slice("account=".length)));
    return () => showAccount(account);
  }
  if (address === "suspects") {
    const ranking = await source.suspects();
    return () => showSuspects(ranking);
  }
  if (address === "" || address === "rings") {
    const queue = await source.queue();
    if (address === "" && queue.rings.length === 1) {
      history.replaceState(null, "", `#${queue.rings[0].ring_id}`); // A second ring must not take its place.
      return viewOf(queue.rings[0].ring_id);
    }
    return () => showRings(queue);
  }
  const [, id, role, member = ""] = address.match(/^(.*?)(?:\/(account|target)=(.*))?$/s);
  const ring = await source.ring(id);
  return () => (ring ? showRing(ring, role, decoded(member)) : showMissingRing(decoded(id)));
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Show what the address names. `inPlace` draws the same view again, where it is and with its focus. */
async function visit({ inPlace = false } = {}) {
  const move = ++moves;
  if (!inPlace) setMoving(true);
  let show;
  try {
    show = await viewOf(location.hash.slice(1));
  } catch (error) {
    if (inPlace) return notify("failure", `The page may be out of date. ${error.message}`);
    show = () => showNotice(["This cannot be shown"], error.message);
  } finally {
    source.forgetEmbedded();
  }
  if (move !== moves) return;
  onNews = () => {};
  byId("news").hidden = true;
  const [top, focused] = inPlace ? [scrollY, document.activeElement.id] : [0, ""];
  timeStep = 0;
  scrollTo(0, 0);
  setMoving(false);
  show();
  if (inPlace) scrollTo(0, top);
  restoreFocus(focused);
  if (isStale) await redraw();
}

function offerNews(text) {
  Object.assign(byId("news"), { textContent: text, hidden: false });
}

async function checkForNews() {
  const queue = await source.queue().catch(() => null);
  if (!queue) return offerNews("The service does not answer: reload");
  byId("news").hidden = true;
  showHeader(queue);
  onNews(queue);
}

addEventListener("hashchange", () => visit());
matchMedia("(prefers-color-scheme: dark)").onchange = () => dispatchEvent(new Event("resize"));
byId("local-time").checked = localTime;
byId("local-time").onchange = ({ target }) => {
  remember("local-time", (localTime = target.checked), true);
  redraw();
};
// The address changes only after a click has ended, and a key could come in between.
addEventListener("click", ({ target, altKey, ctrlKey, metaKey, shiftKey }) => {
  const address = target.closest("a")?.getAttribute("href");
  if (address?.startsWith("#") && address !== location.hash && !(altKey || ctrlKey || metaKey || shiftKey)) setMoving(true);
});
byId("search").onkeydown = ({ key, target }) => {
  if (key === "Enter" && target.value.trim()) goTo(searchAddress(target.value.trim()));
};
visit();
if (live) {
  byId("news").onclick = () => location.reload();
  setInterval(() => document.hidden || checkForNews(), NEWS_INTERVAL);
}

// Shows what the address names: #rings, #suspects, #search=ID, #RING, #RING/account=ID or #RING/target=ID.

const NEWS_INTERVAL = 30_000;

/** Counts the visits, so that a slow answer never replaces a later view. */
let visits = 0;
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
    const found = await source.search(decoded(address.slice("search=".length)));
    return () => showSearch(found);
  }
  if (address === "suspects") {
    const ranking = await source.suspects();
    return () => showSuspects(ranking);
  }
  if (address === "" || address === "rings") {
    const queue = await source.queue();
    if (address === "" && queue.rings.length === 1) return viewOf(queue.rings[0].ring_id);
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

/** Show what the address names. `inPlace` draws the same view again, without scrolling. */
async function visit({ inPlace = false } = {}) {
  const number = ++visits;
  const show = await viewOf(location.hash.slice(1)).catch(
    (error) => () => showNotice(["This cannot be shown"], error.message),
  );
  source.forgetEmbedded();
  if (number !== visits) return;
  onNews = () => {};
  byId("news").hidden = true;
  const top = inPlace ? scrollY : 0;
  scrollTo(0, 0);
  show();
  if (inPlace) scrollTo(0, top);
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
byId("local-time").onchange = async ({ target }) => {
  remember("local-time", (localTime = target.checked), true);
  const note = byId("note")?.value;
  await visit({ inPlace: true });
  if (note && byId("note")) byId("note").value = note;
};
byId("search").onkeydown = ({ key, target }) => {
  if (key === "Enter" && target.value.trim()) location.hash = searchAddress(target.value.trim());
};
visit();
if (live) {
  byId("news").onclick = () => location.reload();
  setInterval(() => document.hidden || checkForNews(), NEWS_INTERVAL);
}

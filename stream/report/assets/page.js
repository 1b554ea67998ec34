// Fills the page with the ring that the address names, or with the first.

const TARGETS_A_PAGE = 6;
const ACCOUNTS_A_PAGE = 15;
const TARGETS_NAMED = 8;
const NEWS_INTERVAL = 30_000;
const view = JSON.parse(byId("data").textContent);
const live = "live" in document.body.dataset;
const snapshot = !live && view.windows_examined <= 1;

function showOverview(ring) {
  const closed = ring.status === "closed";
  const ringEvents = sum(ring.objects.map((target) => target.ring_events));
  const allEvents = sum(ring.objects.map((target) => target.events));
  const attack = attackSpan(ring.objects);
  const figures = [
    ["Score", figure(ring.score)],
    ["Accounts", whole(ring.user_count)],
    ["Targets", whole(ring.object_count)],
    ["Its events on them", whole(ringEvents)],
    ["Its share of all their events", percent(ringEvents / (allEvents || 1))],
    attack && attack[1] > attack[0] && ["Length of the attack", duration(attack[1] - attack[0])],
  ];
  const dates = [
    attack && `Attack from ${minute(attack[0])} to ${minute(attack[1])}.`,
    !snapshot && ring.opened_at && `First alert ${minute(ring.opened_at)}.`,
    closed && ring.window_end && `Closed ${minute(ring.window_end)}.`,
    ring.evidence_end
      ? `Counts are for ${minute(ring.evidence_start)} to ${minute(ring.evidence_end)}, all UTC.`
      : "The events have no times, so there are no timelines.",
  ];
  byId("ring-id").append(ring.ring_id);
  byId("status").hidden = snapshot;
  filled(byId("status"), { class: `status ${ring.status}` }, [closed ? "closed" : "open"]);
  byId("summary").append(ring.summary);
  for (const [name, value] of figures.filter(Boolean)) {
    byId("figures").append(html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  }
  byId("dates").append(dates.filter(Boolean).join(" "));
  byId("accounts-csv").onclick = () => downloadAccounts(ring);
  byId("targets-csv").onclick = () => downloadTargets(ring);
}

function attackNote({ periods }) {
  if (!periods.length) return null;
  const total = (field) => sum(periods.map((period) => period[field]));
  const when = periods.length === 1 ? "the attack" : `${periods.length} attack periods`;
  const expected = total("expected_events");
  const text =
    `In ${when}: ${counted(total("events"), "event")}, ${whole(total("ring_events"))} by the ` +
    `ring; ${expected < 0.1 ? "under 0.1" : figure(+expected.toFixed(1))} expected.`;
  return html("p", { class: "note" }, text);
}

function showTargets({ objects, evidence_end }) {
  // All targets share one time axis, so that attacks in lockstep line up.
  const spans = objects.flatMap(({ timeline }) => (timeline ? timelineSpan(timeline) : []));
  // A last bin may reach past the window, and time that was not observed is not silence.
  const last = Math.min(most(spans), Date.parse(evidence_end));
  const everything = [least(spans), Math.max(last, least(spans) + 1000)];
  const attack = attackSpan(objects);
  const closeUp = (target) => {
    const [from, to] = (target.timeline && attackSpan([target])) ?? everything;
    const margin = Math.max(to - from, 4000 * (target.timeline?.bin_seconds ?? 0));
    return [Math.max(from - margin, everything[0]), Math.min(to + margin, everything[1])];
  };
  const values = objects.flatMap(({ ratings }) => ratings?.values ?? []);
  const scale = [...new Set(values)].sort((a, b) => a - b);

  const card = (target) => {
    const share = html("b", {}, `${percent(target.ring_share)} from the ring`);
    const counts = ` · ${whole(target.ring_events)} of ${counted(target.events, "event")}`;
    const charts = [
      target.timeline && timelineChart(target, byId("zoom").checked ? closeUp(target) : everything),
      target.ratings && ratingsChart(target.ratings, scale),
    ];
    return html(
      "article",
      {},
      html("div", {}, html("h4", {}, idLabel(target.id)), html("small", {}, share, counts)),
      html("div", {}, ...charts),
      attackNote(target),
    );
  };
  byId("zoom-label").hidden = !attack || !spans.length;
  // In a log of years, an attack of days would be a hairline.
  const [from, to] = attack ? closeUp(objects[0]) : everything;
  byId("zoom").checked = to - from < (everything[1] - everything[0]) / 20;
  byId("zoom").onchange = searchableList({
    members: objects,
    noun: "target",
    pageSize: TARGETS_A_PAGE,
    search: byId("target-search"),
    list: byId("targets"),
    pager: byId("target-pager"),
    render: card,
  });

  document.querySelector(".legend").hidden = !spans.length && !scale.length;
  for (const entry of document.querySelectorAll("[data-needs]")) {
    const kind = entry.dataset.needs;
    entry.hidden = kind === "period" ? !attack : !spans.length;
    entry.querySelector("svg")?.append(svg("path", { class: kind, d: MARKS[kind] }));
  }
}

function showAccounts({ users, objects }) {
  const row = (user, rank) => {
    const named = user.targets.slice(0, TARGETS_NAMED);
    const targets = named.flatMap((at) => [", ", idLabel(objects[at].id)]).slice(1);
    const cells = [
      [whole(rank + 1)],
      [idLabel(user.id)],
      [figure(user.score)],
      [whole(user.targets.length)],
      [...targets, named.length < user.targets.length ? ", …" : ""],
    ];
    return html("tr", {}, ...cells.map((cell) => html("td", {}, ...cell)));
  };
  searchableList({
    members: users,
    noun: "account",
    pageSize: ACCOUNTS_A_PAGE,
    search: byId("account-search"),
    list: byId("accounts"),
    pager: byId("account-pager"),
    render: row,
  });
}

function showRing() {
  const ring = view.rings.find(({ ring_id }) => `#${ring_id}` === location.hash) ?? view.rings[0];
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.hash === `#${ring.ring_id}`);
  }
  byId("ring").replaceChildren(byId("ring-template").content.cloneNode(true));
  showOverview(ring);
  showTargets(ring);
  drawMatrix(ring);
  showAccounts(ring);
  scrollTo(0, 0);
}

/** A page that someone may be reading offers the news; an empty one just loads it. */
async function checkForNews() {
  // An address with the token in it cannot be fetched, and `origin` leaves the token out.
  const address = new URL("api/rings", location.origin + location.pathname);
  const latest = await fetch(address)
    .then((response) => response.json())
    .catch(() => null);
  const alertIds = ({ rings }) => rings.map((ring) => ring.alert_id).sort().join();
  const news = byId("news");
  const changed = latest && JSON.stringify(latest) !== JSON.stringify(view);
  if (changed && !view.rings.length) location.reload();
  news.textContent = latest ? "New alerts: reload" : "The service does not answer: reload";
  news.hidden = latest !== null && alertIds(latest) === alertIds(view);
}

if (view.rings.length) {
  showRing();
  addEventListener("hashchange", showRing);
}
if (live) {
  byId("news").onclick = () => location.reload();
  setInterval(() => document.hidden || checkForNews(), NEWS_INTERVAL);
}

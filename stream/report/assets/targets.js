// A card for each target of a ring, with its charts and its rating.

const TARGETS_A_PAGE = 6;

/** Return the ring's targets, each with the evidence that the alert has on it. */
function targetsOf({ objects, details }) {
  const evidence = new Map(objects.map((target) => [target.id, target]));
  return details.targets.map((facts) => ({ periods: [], ...facts, ...evidence.get(facts.id) }));
}

function ratingNote({ rating_with_ring: withRing, rating_without_ring: without }) {
  if (withRing === null) return null;
  const rest = without === null ? "nobody else rated it" : `${without.toFixed(2)} without it`;
  return html("p", { class: "note" }, `Rated ${withRing.toFixed(2)} with the ring; ${rest}.`);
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

/** Return who hit a target and when, to be opened. */
function hitters({ details }, { id, partners }) {
  const list = html("details", {}, html("summary", {}, `Who hit it, and when (${counted(partners, "account")})`));
  const fill = () => list.append(...eventList(eventsOf(details, "target", id), ({ account }) => accountLink(account)));
  list.addEventListener("toggle", fill, { once: true });
  return list;
}

function showTargets(ring, wanted) {
  const { objects, evidence_end } = ring;
  const accountIds = sharedIds(ring.details.accounts);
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
    const name = [...linkedId(target.id, "object"), ...memberBadges(target, accountIds, "also an account")];
    const counts = target.events
      ? [
          html("b", {}, `${percent(target.ring_share)} from the ring`),
          ` · ${whole(target.ring_events)} of ${counted(target.events, "event")}`,
        ]
      : [`Hit by ${counted(target.partners, "account")}`];
    const others = target.other_rings.length ? ["Also a target of ", ...otherRings(target)] : null;
    const charts = [
      target.timeline && timelineChart(target, byId("zoom").checked ? closeUp(target) : everything),
      target.ratings && ratingsChart(target.ratings, scale),
    ];
    return html(
      "article",
      {},
      html("div", {}, html("h4", {}, ...name), html("small", {}, ...counts)),
      html("div", { class: "charts" }, ...charts),
      attackNote(target),
      ratingNote(target),
      hitters(ring, target),
      others && html("p", { class: "note" }, ...others),
    );
  };
  byId("zoom-label").hidden = !attack || !spans.length;
  // In a log of years, an attack of days would be a hairline.
  const [from, to] = attack ? closeUp(objects[0]) : everything;
  byId("zoom").checked = to - from < (everything[1] - everything[0]) / 20;
  byId("zoom").onchange = searchableList({
    ring,
    members: targetsOf(ring),
    noun: "target",
    pageSize: TARGETS_A_PAGE,
    search: byId("target-search"),
    list: byId("targets"),
    pager: byId("target-pager"),
    render: card,
    wanted,
  });

  document.querySelector(".legend").hidden = !spans.length && !scale.length;
  for (const entry of document.querySelectorAll("[data-needs]")) {
    const kind = entry.dataset.needs;
    const isMarked = (target) => (kind === "dying" ? hasClearDrop(target) : clearBursts(target).length);
    entry.hidden = kind === "period" ? !attack : !objects.some((each) => each.timeline && isMarked(each));
    entry.querySelector("svg")?.append(svg("path", { class: kind, d: MARKS[kind] }));
  }
}

// A ring's accounts, each with what an analyst needs to decide about it.

const ACCOUNTS_A_PAGE = 15;
const EVENTS_LISTED = 200;
const RINGS_LINKED = 3;

const isComplete = (details) => details.events.account.length === details.event_count;
const standingMembers = (members) => members.filter((each) => each.standing !== "withdrawn");
/** Return the ids that mean the same as an account and as a target: none, unless the operator says so. */
const sharedIds = (members) =>
  new Set(embedded.options.objects_are_users ? standingMembers(members).map((each) => each.id) : []);

/** Return the badges of a member: its standing, and whether it is on the other side too. */
function memberBadges({ id, standing, reviewed }, otherSide, words) {
  const badges = [
    standing !== "named" && badge(standing),
    standing !== "withdrawn" && reviewed && reviewed !== "covered" && badge(reviewed),
    otherSide.has(id) && badge(words, "both"),
  ];
  return badges.filter(Boolean).flatMap((each) => [" ", each]);
}

function otherRings({ id, other_rings }) {
  if (other_rings.length > RINGS_LINKED) return [searchLink(id, counted(other_rings.length, "ring"))];
  const link = (ring) => html("a", { href: `#${ring}` }, html("code", {}, ring.slice(0, 8)));
  return listed(other_rings.map(link));
}

/** Return an account's events on the targets, with their times and ratings. */
function accountEvents({ events, targets }, account, position) {
  const own = [...events.account.keys()].filter((at) => events.account[at] === position);
  const item = (at) => {
    const rating = events.rating[at] === null ? "" : `, rated ${events.rating[at]}`;
    const outside = events.in_attack[at] ? "" : " (outside the attack)";
    const time = events.time && html("time", {}, eventTime(1000 * events.time[at]));
    return html("li", {}, time, " ", idLabel(targets[events.target[at]].id), rating, outside);
  };
  const notes = [
    account.first_seen && `First seen ${minute(account.first_seen)}.`,
    `Score ${figure(account.score)}.`,
    !own.length && "Its events are not on this page.",
    own.length > EVENTS_LISTED && `These are the first ${EVENTS_LISTED}; the CSV has all.`,
  ];
  const search = searchLink(account.id, "Find it in all rings");
  return [
    html("p", { class: "note" }, `${notes.filter(Boolean).join(" ")} `, search),
    html("ol", { class: "events" }, ...own.slice(0, EVENTS_LISTED).map(item)),
  ];
}

/** Return the box that says whether the next verdict covers an account. */
function coverBox({ leftOut }, { id, standing }) {
  if (!live || standing === "withdrawn") return null;
  const box = html("input", { type: "checkbox", "aria-label": "The verdict covers this account" });
  box.checked = !leftOut.has(id);
  box.onchange = () => {
    if (box.checked) leftOut.delete(id);
    else leftOut.add(id);
    showScope(leftOut);
  };
  return box;
}

/** List the accounts. The one whose id is `wanted` is shown with its events. */
function showAccounts(ring, wanted) {
  const { details } = ring;
  const targetIds = sharedIds(details.targets);
  const rows = (account, rank) => {
    const { events, events_on_targets: spent, hits, partners } = account;
    const toggle = html("button", { "aria-expanded": false }, counted(partners, "target"));
    if (hits > partners) toggle.append(html("i", {}, `, ${whole(hits)} hits`));
    const cells = [
      [whole(rank + 1)],
      [coverBox(ring, account), ...linkedId(account.id, "user"), ...memberBadges(account, targetIds, "also a target")],
      [figure(account.score)],
      [account.first_seen ? minute(account.first_seen) : "–"],
      events ? [percent(spent / events), html("i", {}, ` · ${whole(spent)} of ${whole(events)}`)] : ["–"],
      otherRings(account),
      [toggle],
    ];
    const cell = html("td", { colspan: cells.length });
    const detailRow = html("tr", { class: "details", hidden: "" }, cell);
    toggle.onclick = () => {
      detailRow.hidden = !detailRow.hidden;
      toggle.setAttribute("aria-expanded", !detailRow.hidden);
      cell.replaceChildren(...accountEvents(details, account, rank));
    };
    if (account.id === wanted) toggle.click();
    return [html("tr", {}, ...cells.map((cell) => html("td", {}, ...cell))), detailRow];
  };
  searchableList({
    members: details.accounts,
    noun: "account",
    pageSize: ACCOUNTS_A_PAGE,
    search: byId("account-search"),
    list: byId("accounts"),
    pager: byId("account-pager"),
    render: rows,
    wanted,
  });
}

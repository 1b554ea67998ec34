// The queue: a row for each ring, filtered and sorted in the browser and drawn a page at a time.

const RINGS_A_PAGE = 25;
const STATES = ["closed", "over", "going on"];
const VERDICTS = ["innocent", "confirmed", "undecided"];

const stateOf = (ring) => (ring.status === "closed" ? "closed" : ring.going_on ? "going on" : "over");
/** A confirmed ring that has gained accounts is undecided again. */
const verdictOf = (row) => (row.unreviewed ? "undecided" : (row.verdict?.verdict ?? "undecided"));
const kindsOf = (ring) => ring.kinds.join(" and ").replace("_", " ");
const badge = (text, kind = text) => html("span", { class: `badge ${kind.replaceAll(" ", "-")}` }, text);
const lastActive = (row) => Date.parse(row.last_hit ?? row.opened_at) || 0;
const firstActive = (row) => Date.parse(row.first_hit ?? row.opened_at) || 0;

/** The columns, each with what it sorts by: the highest first, or last if reversed. */
const COLUMNS = {
  Action: (row) => ["hit", "smeared", "boosted"].indexOf(row.action),
  Accounts: (row) => row.user_count,
  Targets: (row) => row.object_count,
  Evidence: (row) => 10 * row.kinds.length + ["review_bomb", "links", "watched", "meetings", "surges"].indexOf(row.kinds[0]),
  Score: (row) => row.score,
  Priority: (row) => row.priority ?? 0,
  "Last hit": lastActive,
  State: (row) => STATES.indexOf(stateOf(row)),
  Verdict: (row) => VERDICTS.indexOf(verdictOf(row)),
};
const REVERSED = ", reversed";

/** What the analyst has chosen, and how far they have paged. It outlasts a reload. */
const choices = recalled("filters", { sort: "Priority", verdict: live ? "undecided" : "" });
const queuePlace = { first: 0 };

function isWanted(row) {
  const { action, kind, state, verdict, fewest, from, to } = choices;
  return (
    (!action || row.action === action) &&
    (!kind || row.kinds.includes(kind)) &&
    (!state || stateOf(row) === state) &&
    (!verdict || !live || verdictOf(row) === verdict) &&
    (!fewest || row.user_count >= +fewest) &&
    (!from || lastActive(row) >= Date.parse(from)) &&
    (!to || firstActive(row) < Date.parse(to) + DAY)
  );
}

function chosenRows(rows, isKept = () => false) {
  const key = COLUMNS[choices.sort.replace(REVERSED, "")];
  const sign = choices.sort.endsWith(REVERSED) ? 1 : -1;
  return rows
    .filter((row) => isWanted(row) || isKept(row))
    .map((row) => ({ row, value: key(row) }))
    .sort((a, b) => sign * (a.value - b.value) || b.row.score - a.row.score)
    .map(({ row }) => row);
}

/** Go to the ring after or before this one in the queue's order, or to the queue at its end. */
async function goToNeighbour(ringId, step) {
  // The ring itself may have left the filter, as when it has just got its verdict.
  const { rings } = await source.queue();
  const order = chosenRows(rings, (row) => row.ring_id === ringId).map((row) => row.ring_id);
  location.hash = order[order.indexOf(ringId) + step] ?? "rings";
}

/** Return a ring's row, which links to `address`. `news` says if a review found it new or changed. */
function queueRow(row, address = `#${row.ring_id}`, news = null) {
  const rest = row.object_count - row.targets.length;
  const action = row.action[0].toUpperCase() + row.action.slice(1);
  const marks = [news, row.joined_into && "joined"].flatMap((text) => (text ? [badge(text), " "] : []));
  const named = [...marks, html("b", {}, action), " ", ...listed(row.targets.map(idLabel)), rest ? ", …" : ""];
  // On a phone there is no heading, so the words that go with a figure show there.
  const unit = (text) => html("i", {}, text);
  const amount = (count, noun) => [whole(count), unit(` ${noun}${count === 1 ? "" : "s"}`)];
  const cells = [
    named,
    amount(row.user_count, "account"),
    amount(row.object_count, "target"),
    [kindsOf(row)],
    [unit("score "), figure(row.score)],
    [unit("priority "), row.priority === null ? "–" : figure(row.priority)],
    [row.last_hit ? minute(row.last_hit) : ""],
    [row.opened_at && badge(stateOf(row))],
    [!live ? null : row.unreviewed ? badge(`${whole(row.unreviewed)} to review`, "awaiting review") : badge(verdictOf(row))],
  ];
  const attributes = { class: "row", href: address, title: `Ring ${row.ring_id}: ${row.summary}` };
  return html("a", attributes, ...cells.map((cell) => html("span", {}, ...cell)));
}

const noFilters = () => ({ action: "", kind: "", state: "", verdict: "", fewest: "", from: "", to: "" });

function nothingChosen(total, showAll) {
  const button = html("button", {}, `Show all ${whole(total)}`);
  button.onclick = showAll;
  const isDone = choices.verdict === "undecided" && Object.values(choices).filter(Boolean).length === 2;
  return html("span", {}, isDone ? "Every ring has a verdict. " : "No ring matches. ", button);
}

/** Show the queue. Return a function that swaps in newer rows and keeps the analyst's place. */
function showQueue({ rings: rows, news }) {
  showTemplate("queue-template");
  const field = (name) => byId("filters").querySelector(`[name=${name}]`);
  const names = Object.keys(COLUMNS).filter((name) => live || name !== "Verdict");
  const orders = names.flatMap((name) => [name, name + REVERSED]);
  field("sort").append(...orders.map((name) => html("option", {}, name)));
  field("verdict").parentNode.hidden = !live;
  const bulk = offerBulkVerdicts();
  const show = pagedList({
    noun: "ring",
    pageSize: RINGS_A_PAGE,
    list: byId("queue"),
    pager: byId("queue-pager"),
    render: (row) => [bulk.box(row), queueRow(row, undefined, news?.[row.ring_id])].filter(Boolean),
    nothing: () => nothingChosen(rows.length, () => choose(noFilters())),
    place: queuePlace,
  });

  function heading(name) {
    const arrow = { [name]: " ↓", [name + REVERSED]: " ↑" }[choices.sort] ?? "";
    const button = html("button", {}, name + arrow);
    button.onclick = () => choose({ sort: choices.sort === name ? name + REVERSED : name });
    return html("span", {}, button);
  }
  function draw() {
    for (const [name, value] of Object.entries(choices)) {
      if (field(name).value !== value) field(name).value = value;
    }
    byId("queue-heading").replaceChildren(...names.map(heading));
    show(chosenRows(rows));
  }
  function choose(changes) {
    remember("filters", Object.assign(choices, changes));
    queuePlace.first = 0;
    bulk.clear();
    draw();
  }
  byId("filters").oninput = ({ target }) => choose({ [target.name]: target.value });
  byId("show-filters").onclick = ({ target }) =>
    target.setAttribute("aria-expanded", byId("filters").classList.toggle("shown"));
  draw();
  return (newer) => {
    rows = newer;
    draw();
  };
}

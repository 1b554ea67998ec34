// The queue: a row for each ring, filtered and sorted in the browser and drawn a page at a time.

const RINGS_A_PAGE = 25;
const STATES = ["closed", "over", "going on"];
const VERDICTS = ["innocent", "confirmed", "undecided"];

const stateOf = (ring) => (ring.status === "closed" ? "closed" : ring.going_on ? "going on" : "over");
const verdictOf = (ring) => ring.verdict?.verdict ?? "undecided";
const kindsOf = (ring) => ring.kinds.join(" and ");
const badge = (text, kind = text) => html("span", { class: `badge ${kind.replace(" ", "-")}` }, text);
const lastActive = (row) => Date.parse(row.last_hit ?? row.opened_at) || 0;
const firstActive = (row) => Date.parse(row.first_hit ?? row.opened_at) || 0;

/** The columns, each with what it sorts by: the highest first, or last if reversed. */
const COLUMNS = {
  Action: (row) => ["hit", "smeared", "boosted"].indexOf(row.action),
  Accounts: (row) => row.user_count,
  Targets: (row) => row.object_count,
  Evidence: (row) => ["meetings", "surges", "surges and meetings"].indexOf(kindsOf(row)),
  Score: (row) => row.score,
  "Last hit": lastActive,
  State: (row) => STATES.indexOf(stateOf(row)),
  Verdict: (row) => VERDICTS.indexOf(verdictOf(row)),
};
const REVERSED = ", reversed";

/** What the analyst has chosen, and how far they have paged. It outlasts a visit to a ring. */
const choices = { sort: "Last hit" };
const queuePlace = { first: 0 };

function isWanted(row) {
  const { action, kind, state, verdict, fewest, from, to } = choices;
  return (
    (!action || row.action === action) &&
    (!kind || row.kinds.includes(kind)) &&
    (!state || stateOf(row) === state) &&
    (!verdict || verdictOf(row) === verdict) &&
    (!fewest || row.user_count >= +fewest) &&
    (!from || lastActive(row) >= Date.parse(from)) &&
    (!to || firstActive(row) < Date.parse(to) + DAY)
  );
}

function chosenRows(rows) {
  const key = COLUMNS[choices.sort.replace(REVERSED, "")];
  const sign = choices.sort.endsWith(REVERSED) ? 1 : -1;
  return rows
    .filter(isWanted)
    .map((row) => ({ row, value: key(row) }))
    .sort((a, b) => sign * (a.value - b.value) || b.row.score - a.row.score)
    .map(({ row }) => row);
}

/** Return a ring's row, which links to `address`. */
function queueRow(row, address = `#${row.ring_id}`) {
  const rest = row.object_count - row.targets.length;
  const action = row.action[0].toUpperCase() + row.action.slice(1);
  const named = [html("b", {}, action), " ", ...listed(row.targets.map(idLabel)), rest ? ", …" : ""];
  // On a phone there is no heading, so the words that go with a figure show there.
  const unit = (text) => html("i", {}, text);
  const amount = (count, noun) => [whole(count), unit(` ${noun}${count === 1 ? "" : "s"}`)];
  const cells = [
    named,
    amount(row.user_count, "account"),
    amount(row.object_count, "target"),
    [kindsOf(row)],
    [unit("score "), figure(row.score)],
    [row.last_hit ? minute(row.last_hit) : ""],
    [row.opened_at && badge(stateOf(row))],
    [live ? badge(verdictOf(row)) : null],
  ];
  const attributes = { class: "row", href: address, title: `Ring ${row.ring_id}: ${row.summary}` };
  return html("a", attributes, ...cells.map((cell) => html("span", {}, ...cell)));
}

/** Show the queue. Return a function that swaps in newer rows and keeps the analyst's place. */
function showQueue(rows) {
  showTemplate("queue-template");
  const field = (name) => byId("filters").querySelector(`[name=${name}]`);
  const names = Object.keys(COLUMNS).filter((name) => live || name !== "Verdict");
  const orders = names.flatMap((name) => [name, name + REVERSED]);
  field("sort").append(...orders.map((name) => html("option", {}, name)));
  field("verdict").parentNode.hidden = !live;
  const show = pagedList({
    noun: "ring",
    pageSize: RINGS_A_PAGE,
    list: byId("queue"),
    pager: byId("queue-pager"),
    render: (row) => queueRow(row),
    place: queuePlace,
  });

  function heading(name) {
    const arrow = { [name]: " ↓", [name + REVERSED]: " ↑" }[choices.sort] ?? "";
    const button = html("button", {}, name + arrow);
    button.onclick = () => choose("sort", choices.sort === name ? name + REVERSED : name);
    return html("span", {}, button);
  }
  function draw() {
    for (const [name, value] of Object.entries(choices)) {
      if (field(name).value !== value) field(name).value = value;
    }
    byId("queue-heading").replaceChildren(...names.map(heading));
    show(chosenRows(rows));
  }
  function choose(name, value) {
    choices[name] = value;
    queuePlace.first = 0;
    draw();
  }
  byId("filters").oninput = ({ target }) => choose(target.name, target.value);
  byId("show-filters").onclick = ({ target }) =>
    target.setAttribute("aria-expanded", byId("filters").classList.toggle("shown"));
  draw();
  return (newer) => {
    rows = newer;
    draw();
  };
}

// The rings that name one account or object, each with why it does.

const RESULTS_A_PAGE = 20;
const STANDINGS = {
  named: "",
  earlier: " Those events have since left the window.",
  withdrawn: " It was withdrawn later, and is no longer a member.",
};
const NOT_COVERED = {
  "left out": " The ring's verdict leaves it out.",
  "awaiting review": " It came after the ring's verdict, and awaits review.",
};

const searchAddress = (id) => `#search=${encodeURIComponent(id)}`;
const searchLink = (id, ...words) => html("a", { href: searchAddress(id) }, ...words);

function whyNamed(role, { hits, partners, first_hit, last_hit, standing }, row) {
  const times = hits > partners ? `, ${whole(hits)} times in all` : "";
  const deed =
    role === "account"
      ? `Named as an account: it hit ${counted(partners, "target")} of the ring${times}`
      : `Named as a target: ${counted(partners, "account")} of the ring hit it${times}`;
  const [from, to] = [first_hit, last_hit].map((time) => time && minute(time));
  const when = !from ? "" : from === to ? `, at ${from} ${zone()}` : `, from ${from} to ${to} ${zone()}`;
  const verdict = (role === "account" && NOT_COVERED[row.reviewed]) || "";
  return html("p", {}, `${deed}${when}.${STANDINGS[standing]}${verdict} `, html("small", {}, row.summary));
}

function showSearch({ id, rings, similar }) {
  showTemplate("search-template");
  const count = rings.length ? counted(rings.length, "ring") : "No ring";
  const isRingId = rings.length && !rings[0].account && !rings[0].target;
  const verb = isRingId ? "with the id" : `name${rings.length > 1 ? "" : "s"}`;
  byId("search-title").append(`${count} ${verb} `, idLabel(id));
  const result = (row) => {
    const roles = ["account", "target"].filter((role) => row[role]);
    const address = `#${row.ring_id}${roles.length ? `/${roles[0]}=${encodeURIComponent(id)}` : ""}`;
    const reasons = roles.map((role) => whyNamed(role, row[role], row));
    return html("div", { class: "result" }, queueRow(row, address), ...reasons);
  };
  const [list, pager] = [byId("results"), byId("result-pager")];
  pagedList({ noun: "ring", pageSize: RESULTS_A_PAGE, list, pager, render: result })(rings);
  pager.hidden = rings.length <= RESULTS_A_PAGE;
  const links = similar.map((name) => searchLink(name, idLabel(name)));
  if (links.length) byId("similar").append("Similar ids in rings: ", ...listed(links));
}

/** Say that a search of one ring's list found nothing, and where else the id is. */
function lookElsewhere(noun, text) {
  const message = html("span", {}, `No ${noun} of this ring matches. `);
  const id = text.trim();
  const report = ({ rings, similar }) => {
    const found = rings.length
      ? `It is named in ${counted(rings.length, "ring")}.`
      : similar.length && "Other rings have similar ids.";
    message.append(found ? searchLink(id, found) : "No other ring names it.");
  };
  // Each key press makes a new message, so only the one that is still shown asks.
  const lookUp = () => source.search(id).then(report, (error) => message.append(error.message));
  setTimeout(() => id && message.isConnected && lookUp(), 200);
  return message;
}

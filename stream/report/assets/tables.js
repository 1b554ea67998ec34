// Lists of members: searched a page at a time on screen, and whole as CSV.

/** Show the members whose id holds the search text. Return a function that draws them again. */
function searchableList({ members, noun, pageSize, search, list, pager, render }) {
  const keys = members.map((member) => member.id.toLowerCase());
  let matches = [...members.keys()];
  let first = 0;

  function turner(text, to) {
    const button = html("button", {}, text);
    button.onclick = () => {
      first = to();
      draw();
    };
    return button;
  }
  const position = html("span", { role: "status" });
  const previous = turner("Previous", () => first - pageSize);
  const next = turner("Next", () => first + pageSize);
  pager.append(position, previous, next);

  function draw() {
    const page = matches.slice(first, first + pageSize);
    list.replaceChildren(...page.map((at) => render(members[at], at)));
    position.textContent = page.length
      ? `${whole(first + 1)}–${whole(first + page.length)} of ${counted(matches.length, noun)}`
      : `No ${noun} matches`;
    previous.hidden = next.hidden = matches.length <= pageSize;
    previous.disabled = first === 0;
    next.disabled = first + pageSize >= matches.length;
  }
  search.oninput = () => {
    const wanted = search.value.trim().toLowerCase();
    matches = [...members.keys()].filter((at) => keys[at].includes(wanted));
    first = 0;
    draw();
  };
  draw();
  return draw;
}

/**
 * A spreadsheet runs a cell that starts like a formula, quoted or not, so such text gets an
 * apostrophe. So does text that starts with one: removing the first always restores the id.
 */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const risky = /^['\t\r\n]|^[\s\p{C}]*[=+\-@＝＋－＠]/u.test(value);
  return `"${risky ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

function downloadCsv(name, header, rows) {
  const lines = [header, ...rows.map((row) => row.map(csvCell))].map((row) => `${row}\r\n`);
  // Without the byte-order mark, Excel reads UTF-8 as a Windows code page.
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("")], { type: "text/csv" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function downloadAccounts({ ring_id, users }) {
  downloadCsv(
    `ring-${ring_id}-accounts.csv`,
    ["ring_id", "user", "score", "targets_hit"],
    users.map((user) => [ring_id, user.id, user.score, user.targets.length]),
  );
}

function downloadTargets({ ring_id, objects }) {
  const fields = ["score", "events", "ring_events", "ring_share", "rating_deviation"];
  const row = (target) => [
    ring_id,
    target.id,
    ...fields.map((field) => target[field]),
    ...(attackSpan([target])?.map((time) => new Date(time).toISOString()) ?? [null, null]),
  ];
  downloadCsv(
    `ring-${ring_id}-targets.csv`,
    ["ring_id", "object", ...fields, "attack_start", "attack_end"],
    objects.map(row),
  );
}

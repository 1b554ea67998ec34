// A ring as CSV. Cells follow the rules of `as_cell` in stream/report/csv_files.py.

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const risky = /^['\t\r\n]|^[\s\p{C}]*[=+\-@＝＋－＠]|[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/u;
  const spelled = (mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const text = risky.test(value)
    ? `'${value.replace(/[\\\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/g, spelled)}`
    : value;
  return `"${text.replaceAll('"', '""')}"`;
}

function save(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Without the byte-order mark, Excel reads UTF-8 as a Windows code page.
const csvFile = (content) => new Blob(["\ufeff", content], { type: "text/csv" });

function downloadCsv({ ring_id }, kind, header, rows) {
  const lines = [["ring_id", ...header], ...rows.map((row) => [ring_id, ...row].map(csvCell))];
  save(`ring-${ring_id}-${kind}.csv`, csvFile(lines.map((line) => `${line}\r\n`).join("")));
}

/** Return Unix seconds in RFC 3339, to the microsecond. */
function timestamp(seconds) {
  const micros = Math.round((seconds - Math.floor(seconds)) * 1e6);
  const text = new Date(1000 * (Math.floor(seconds) + (micros === 1e6))).toISOString().slice(0, 19);
  return micros % 1e6 ? `${text}.${`${micros}`.padStart(6, "0")}Z` : `${text}Z`;
}

async function downloadEvents(ring) {
  if (live) {
    const response = await request(`${ringPath(ring.ring_id)}/events.csv`);
    if (!response) throw new Error("This ring is no longer kept.");
    return save(`ring-${ring.ring_id}-events.csv`, csvFile(await response.blob()));
  }
  if (!isComplete(ring.details)) {
    throw new Error("This ring has too many events for a report. Run again with --export-events.");
  }
  const { events, accounts, targets } = ring.details;
  const { shown, has_event_ids } = embedded.options;
  const row = (account, at) => [
    accounts[account].id,
    targets[events.target[at]].id,
    events.time && timestamp(events.time[at]),
    events.rating[at],
    events.in_attack[at],
    ...shown.map((name) => events.shown[name]?.[at] ?? ""),
    ...(has_event_ids ? [events.id?.[at] ?? ""] : []),
  ];
  const own = ["user", "object", "timestamp", "rating", "in_attack"];
  const column = (name) => csvCell(["ring_id", ...own, "event_id"].includes(name) ? `shown_${name}` : name);
  const header = [...own, ...shown.map(column), ...(has_event_ids ? ["event_id"] : [])];
  downloadCsv(ring, "events", header, events.account.map(row));
}

function downloadAccounts(ring) {
  const targetIds = sharedIds(ring.details.targets);
  const fields = ["hits", "first_seen", "events", "events_on_targets"];
  const row = (account) => [
    account.id,
    account.score,
    account.partners,
    ...fields.map((field) => account[field]),
    targetIds.has(account.id),
    account.other_rings.join(" "),
    account.reviewed === "covered" ? anyVerdict(ring).verdict : account.reviewed,
  ];
  const header = ["user", "score", "targets_hit", ...fields, "is_also_target", "other_rings", "verdict"];
  downloadCsv(ring, "accounts", header, standingMembers(ring.details.accounts).map(row));
}

function downloadTargets(ring) {
  const accountIds = sharedIds(ring.details.accounts);
  const fields = ["score", "events", "ring_events", "ring_share", "rating_deviation"];
  const ratings = ["rating_with_ring", "rating_without_ring"];
  const row = (target) => [
    target.id,
    ...fields.map((field) => target[field]),
    ...(attackSpan([target])?.map((time) => new Date(time).toISOString()) ?? [null, null]),
    ...ratings.map((field) => target[field]),
    accountIds.has(target.id),
  ];
  const header = ["object", ...fields, "attack_start", "attack_end", ...ratings, "is_also_account"];
  downloadCsv(ring, "targets", header, standingMembers(targetsOf(ring)).map(row));
}

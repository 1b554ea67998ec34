// For a small ring: a row for each meeting, that says who came and how long after the first.

const MEETINGS = { mostAccounts: 12, pageSize: 12 };

/** Return the meetings in time order. Each has its target, and when each account first came. */
function meetingRows(ring) {
  const { events, targets } = ring.details;
  if (!events.time || !events.account.length) {
    const places = new Map(ring.details.accounts.map(({ id }, at) => [id, at]));
    return ring.objects.map(({ id }, target) => {
      const users = ring.users.filter((user) => user.targets.includes(target));
      return { id, arrivals: new Map(users.map((user) => [places.get(user.id), null])) };
    });
  }
  return meetingsOf(ring, lockstepMarks(ring.details).marks).map((marks) => ({
    id: targets[marks[0].target].id,
    start: marks[0].time,
    arrivals: new Map(marks.toReversed().map(({ account, time }) => [account, time - marks[0].time])),
  }));
}

function arrivalText(arrivals, account) {
  const delay = arrivals.get(account);
  if (delay === undefined) return "–";
  if (delay === null) return "●";
  if (delay > 0) return `+ ${duration(delay)}`;
  return [...arrivals.values()].filter((each) => each === 0).length > 1 ? (areDates() ? "same date" : "same moment") : "first";
}

function showMeetings(ring) {
  const rows = ring.users.length <= MEETINGS.mostAccounts ? meetingRows(ring) : [];
  byId("meeting-section").hidden = !rows.length;
  if (!rows.length) return;
  const came = new Set(rows.flatMap(({ arrivals }) => [...arrivals.keys()]));
  const accounts = [...came].sort((a, b) => a - b).slice(0, 2 * MEETINGS.mostAccounts);
  const timed = rows[0].start !== undefined;
  const cells = (tag, list) => html("tr", {}, ...list.map((each) => html(tag, {}, each)));
  const names = accounts.map((at) => idLabel(ring.details.accounts[at].id));
  byId("meeting-heading").append(cells("th", ["Target", ...(timed ? [`Began${eventZone()}`] : []), ...names]));
  byId("meeting-note").textContent = timed
    ? "A row for each meeting. A cell says how long after the first member that account came."
    : "A row for each target, with a dot for each account that hit it.";
  const row = ({ id, start, arrivals }) =>
    cells("td", [
      idLabel(id),
      ...(timed ? [html("time", {}, eventTime(start))] : []),
      ...accounts.map((at) => arrivalText(arrivals, at)),
    ]);
  const [list, pager] = [byId("meetings"), byId("meeting-pager")];
  const noun = timed ? "meeting" : "target";
  pagedList({ noun, pageSize: MEETINGS.pageSize, list, pager, render: row })(rows);
}

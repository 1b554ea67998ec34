// Accounts against time, with a mark for each hit, so that one sees them come together.

const LOCKSTEP = { labelledRows: 40, rowHeight: 15, tallest: 420, axis: 20, margin: 8, reach: 12 };
const TARGET_COLOURS = ["#e04a38", "#3d7de0", "#1fa368", "#d98a00", "#9468de", "#0e9bb3", "#cf4f96"];

/** Return the hits in time order, each with its account's row. Rows go by first hit. */
function lockstepMarks({ events }) {
  const [rows, colours, marks] = [new Map(), new Map(), []];
  events.time.forEach((seconds, at) => {
    if (!events.in_attack[at]) return;
    const [account, target] = [events.account[at], events.target[at]];
    if (!rows.has(account)) rows.set(account, rows.size);
    // Targets that are hit one after another get different colours.
    if (!colours.has(target)) colours.set(target, TARGET_COLOURS[colours.size % TARGET_COLOURS.length]);
    const [row, colour] = [rows.get(account), colours.get(target)];
    marks.push({ time: 1000 * seconds, account, target, row, colour });
  });
  return { marks, accounts: [...rows.keys()] };
}

/** Return the meetings: for each attack period of each target, its hits. */
function meetingsOf(ring, marks) {
  const periods = new Map(ring.objects.map((target) => [target.id, target.periods]));
  const meetings = new Map();
  for (const mark of marks) {
    const own = periods.get(ring.details.targets[mark.target].id) ?? [];
    const at = own.findIndex((period) => mark.time < Date.parse(period.end) + 1);
    if (at < 0 || mark.time < Date.parse(own[at].start)) continue;
    if (!meetings.has(own[at])) meetings.set(own[at], []);
    meetings.get(own[at]).push(mark);
  }
  return [...meetings.values()];
}

function drawLockstep(ring) {
  const { details } = ring;
  const { marks, accounts } = details.events.time ? lockstepMarks(details) : { marks: [] };
  byId("lockstep-section").hidden = !marks.length;
  if (!marks.length) return;
  const met = hasMet(ring);
  if (met) byId("target-section").before(byId("lockstep-section"));
  const labelled = accounts.length <= LOCKSTEP.labelledRows;
  const meetings = met && labelled ? meetingsOf(ring, marks) : [];
  const rowHeight = labelled ? LOCKSTEP.rowHeight : Math.min(LOCKSTEP.tallest / accounts.length, 5);
  const [canvas, bottom] = [byId("lockstep"), accounts.length * rowHeight];
  canvas.style.height = `${bottom + LOCKSTEP.axis}px`;
  byId("lockstep-labels").hidden = !labelled;
  if (labelled) {
    const names = accounts.map((at) => html("div", {}, idLabel(details.accounts[at].id)));
    byId("lockstep-labels").append(...names);
  }
  byId("lockstep-note").textContent =
    "A row for each account, in the order of their first hits, and a mark for each hit. " +
    "The hits on one target share a colour. " +
    (meetings.length ? "A line joins those of one meeting." : "Marks in a column came together.") +
    (isComplete(details) ? "" : " Only the most suspicious accounts are drawn.");

  const everything = [marks[0].time, marks.at(-1).time];
  let from, to;
  const room = () => canvas.clientWidth - 2 * LOCKSTEP.margin;
  const x = (time) => LOCKSTEP.margin + (room() * (time - from)) / (to - from);
  const y = (mark) => (mark.row + 0.5) * rowHeight;
  const timeAt = (offset) => from + ((offset - LOCKSTEP.margin) / room()) * (to - from);

  function draw(band) {
    const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    Object.assign(canvas, { width: width * scale, height: height * scale });
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    pen.font = "12px system-ui, sans-serif";
    for (const [time, text] of timeTicks(from, to)) {
      pen.fillStyle = colour("line");
      pen.fillRect(x(time), 0, 1, bottom);
      pen.fillStyle = colour("soft");
      pen.textAlign = x(time) > width - 30 ? "right" : x(time) < 30 ? "left" : "center";
      pen.fillText(text, x(time), height - 5);
    }
    for (const meeting of meetings) {
      pen.beginPath();
      pen.strokeStyle = `${meeting[0].colour}80`;
      for (const mark of meeting) pen.lineTo(x(mark.time), y(mark));
      pen.stroke();
    }
    const size = Math.min(Math.max(120 / Math.sqrt(marks.length), 1.5), 6);
    for (const mark of marks) {
      pen.fillStyle = mark.colour;
      pen.fillRect(x(mark.time) - size / 2, y(mark) - size / 2, size, size);
    }
    pen.fillStyle = "#3d7de033";
    if (band) pen.fillRect(band[0], 0, band[1] - band[0], bottom);
  }

  function zoom(span) {
    const padding = Math.max(10_000 - (span[1] - span[0]), 0) / 2;
    [from, to] = [span[0] - padding, span[1] + padding];
    byId("lockstep-dates").textContent = datesOf(from, to);
    byId("lockstep-reset").hidden = span === everything;
    draw();
  }

  function describe({ offsetX, offsetY }) {
    const distance = (mark) => Math.hypot(x(mark.time) - offsetX, y(mark) - offsetY);
    const mark = marks.reduce((best, each) => (distance(each) < distance(best) ? each : best));
    if (distance(mark) > LOCKSTEP.reach) return;
    const [account, target] = [details.accounts[mark.account], details.targets[mark.target]];
    const words = [idLabel(account.id), " on ", idLabel(target.id), ` at ${eventTime(mark.time)}${eventZone()}`];
    byId("lockstep-mark").replaceChildren(...words);
  }

  let pressedAt = null;
  canvas.onpointerdown = (event) => {
    pressedAt = event.offsetX;
    canvas.setPointerCapture(event.pointerId);
    describe(event);
  };
  canvas.onpointermove = (event) =>
    pressedAt === null ? describe(event) : draw([pressedAt, event.offsetX]);
  canvas.onpointerup = canvas.onpointercancel = ({ type, offsetX }) => {
    const band = [pressedAt ?? offsetX, offsetX].sort((a, b) => a - b);
    pressedAt = null;
    if (type === "pointerup" && band[1] - band[0] > LOCKSTEP.margin) zoom(band.map(timeAt));
    else draw();
  };
  byId("lockstep-reset").onclick = () => zoom(everything);
  zoom(everything);
  onresize = () => canvas.isConnected && draw();
}

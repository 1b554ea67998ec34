// A target's timeline and ratings, and the picture of accounts by targets.

const CHART = { height: 134, caption: 12, top: 30, bottom: 116 };
const TIMELINE = { width: 340, left: 26, right: 336 };
const RATINGS = { width: 116, mostBars: 11 };
const MATRIX = { columns: 800, rows: 240, labelledRows: 40, rowHeight: 15 };
const MARKS = {
  awakening: "M0,-4.5L4.5,3.5H-4.5Z",
  burst: "M0,-4.5L4,0L0,4.5L-4,0Z",
  dying: "M-3.5,-3.5L3.5,3.5M3.5,-3.5L-3.5,3.5",
};

/** A rise or fall of fewer events than this is not worth a mark. */
const LEAST_MARKED = 5;
const clearBursts = ({ bursts }) => bursts.filter(({ rise }) => rise >= LEAST_MARKED);
const hasClearDrop = ({ drop }) => drop?.fall >= LEAST_MARKED;

const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
const gridLine = (x1, x2, y) => svg("line", { class: "grid", x1, x2, y1: y, y2: y });
const column = (x, width, y) => `M${x},${CHART.bottom}V${y}h${width}V${CHART.bottom}Z`;
const height = (share) => CHART.bottom - share * (CHART.bottom - CHART.top);

function chart(kind, width, description, children) {
  const viewBox = `0 0 ${width} ${CHART.height}`;
  return svg("svg", { class: kind, viewBox, role: "img", "aria-label": description }, ...children);
}

function timelineSpan({ start, bin_seconds, events }) {
  return [Date.parse(start), Date.parse(start) + events.length * bin_seconds * 1000];
}

/** Return a few round times between two others, each with its label. */
function timeTicks(from, to) {
  const offset = areDates() ? 0 : clockOffset(from);
  return utcTicks(from + offset, to + offset).map(([time, text]) => [time - offset, text]);
}

function utcTicks(from, to) {
  const days = (to - from) / DAY;
  const ticks = [];
  if (days > 140) {
    const step = [1, 2, 3, 6].find((months) => days <= 150 * months) ?? 12 * Math.ceil(days / 1800);
    const parts = step < 12 ? { month: "short", year: "numeric" } : { year: "numeric" };
    const date = new Date(from);
    date.setUTCMonth(0, 1);
    date.setUTCHours(0, 0, 0, 0);
    for (; date <= to; date.setUTCMonth(date.getUTCMonth() + step)) {
      if (date >= from) ticks.push([+date, utc(date, parts)]);
    }
    return ticks;
  }
  const minutes = [1 / 12, 1 / 4, 1, 5, 15, 30, 60, 180, 360, 720, 1440, 2880, 4320, 10_080, 20_160, 40_320, 57_600];
  const step = Math.max(60_000 * minutes.find((size) => to - from <= 4 * 60_000 * size), 1000 * timeStep);
  for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
    const clock = { timeStyle: step < 60_000 ? "medium" : "short" };
    ticks.push([time, utc(time, time % DAY === 0 ? { day: "numeric", month: "short" } : clock)]);
  }
  return ticks;
}

/** Return the dates that a chart covers. Its ticks may be times of day alone. */
const datesOf = (from, to) => [...new Set([from, to].map((time) => eventTime(time).slice(0, 10)))].join(" to ");

/** Draw a target's events between two times, with its attack periods, bursts and drop. */
function timelineChart(target, [from, to]) {
  const { left, right, width } = TIMELINE;
  const { events, ring_events, bin_seconds } = target.timeline;
  const [start] = timelineSpan(target.timeline);
  const bin = bin_seconds * 1000;
  const x = (time) => left + (right - left) * Math.min(Math.max((time - from) / (to - from), 0), 1);
  const bins = [...events.keys()].filter(
    (at) => events[at] && start + (at + 1) * bin > from && start + at * bin < to,
  );
  const tallest = Math.max(most(bins.map((at) => events[at])), 1);
  // However long the history, a bin and a period stay wide enough to see.
  const extent = (begin, end) => [x(begin), Math.max(x(end) - x(begin) - 0.6, 1.5)];
  const place = (at) => extent(start + at * bin, start + (at + 1) * bin);
  const bars = (kind, counts) => {
    const outlines = bins
      .filter((at) => counts[at])
      .map((at) => column(...place(at), height(counts[at] / tallest)));
    return svg("path", { class: kind, d: outlines.join("") });
  };
  const periods = target.periods.map((period) => {
    const d = column(...extent(Date.parse(period.start), Date.parse(period.end)), CHART.top);
    return svg("path", { class: "period", d });
  });
  const marks = [
    ...clearBursts(target).flatMap((burst) => [["awakening", burst.awakening], ["burst", burst.peak]]),
    ...(hasClearDrop(target) ? [["dying", target.drop.dying]] : []),
  ].flatMap(([kind, text]) => {
    const time = Date.parse(text);
    if (time < from - bin || time > to + bin) return [];
    const count = Math.min(events[Math.floor((time - start) / bin)] ?? 0, tallest);
    const transform = `translate(${x(time)},${height(count / tallest) - 7})`;
    const title = svg("title", {}, `${kind} point: ${eventMinute(time)}${eventZone()}`);
    return [svg("path", { class: kind, d: MARKS[kind], transform }, title)];
  });

  const tip = svg("title");
  const picture = chart("timeline", width, `Events over time, per ${duration(bin)}`, [
    tip,
    ...periods,
    ...[0, tallest].flatMap((count) => [
      gridLine(left, right, height(count / tallest)),
      label(left - 4, height(count / tallest) + 3, "end", compact(count)),
    ]),
    label(0, CHART.caption, "start", `per ${duration(bin)}`),
    label(right, CHART.caption, "end", datesOf(from, to)),
    bars("others", events),
    bars("ring", ring_events),
    ...marks,
    ...timeTicks(from, to).map(([time, text]) =>
      label(x(time), CHART.height - 5, x(time) > right - 20 ? "end" : "middle", text),
    ),
  ]);
  picture.onpointermove = ({ offsetX }) => {
    const share = ((offsetX / picture.clientWidth) * width - left) / (right - left);
    const at = Math.floor((from + share * (to - from) - start) / bin);
    const counts = `${counted(events[at] ?? 0, "event")}, ${whole(ring_events[at] ?? 0)} by the ring`;
    tip.textContent = `From ${eventMinute(start + at * bin)}${eventZone()}: ${counts}`;
  };
  return picture;
}

const compact = new Intl.NumberFormat("en", { notation: "compact" }).format;

/** Draw the share of each rating among the ring's, beside its share among everyone else's. */
function ratingsChart(ratings, scale) {
  const slots = Math.min(scale.length, RATINGS.mostBars);
  const slotOf = (value) => Math.floor((scale.indexOf(value) * slots) / scale.length);
  const step = RATINGS.width / slots;
  const thickness = Math.min(0.4 * step, 12);
  const bars = ["ring", "others"].flatMap((side, order) => {
    const counts = new Array(slots).fill(0);
    ratings.values.forEach((value, at) => (counts[slotOf(value)] += ratings[side][at]));
    return counts.map((count, slot) => {
      const x = (slot + 0.5) * step + (order - 1) * thickness;
      const d = column(x, thickness, height(count / (sum(counts) || 1)));
      return svg("path", { class: side, d }, svg("title", {}, counted(count, "rating")));
    });
  });
  const named = scale.length <= 6 ? scale : [scale[0], scale.at(-1)];
  const [ring, others] = ["ring", "others"].map((side) => meanRating(ratings, side)?.toFixed(1));
  const means = `rated ${ring ?? "–"}, others ${others ?? "–"}`;
  return chart("ratings", RATINGS.width, `The ring ${means}`, [
    gridLine(0, RATINGS.width, CHART.bottom),
    label(RATINGS.width / 2, CHART.caption, "middle", means),
    ...bars,
    ...named.map((value) => {
      const x = Math.min(Math.max((slotOf(value) + 0.5) * step, 10), RATINGS.width - 10);
      return label(x, CHART.height - 5, "middle", figure(value));
    }),
  ]);
}

const isFullBlock = ({ users, objects }) => users.every((user) => user.targets.length === objects.length);

/** Draw who hit what. A ring larger than the picture shares cells, shaded by how full they are. */
function drawMatrix({ users, objects }) {
  const canvas = byId("matrix");
  const columns = Math.min(users.length, MATRIX.columns);
  const rows = Math.min(objects.length, MATRIX.rows);
  const isNeeded = users.length > MEETINGS.mostAccounts && !isFullBlock({ users, objects });
  canvas.closest("section").hidden = !isNeeded;
  if (!isNeeded) return;
  const columnOf = (user) => Math.floor((user * columns) / users.length);
  const rowOf = (target) => Math.floor((target * rows) / objects.length);
  const members = (cell, cells, count) =>
    [cell, cell + 1].map((edge) => Math.ceil((edge * count) / cells));
  const hits = new Uint32Array(columns * rows);
  users.forEach((user, at) => {
    for (const target of user.targets) hits[rowOf(target) * columns + columnOf(at)] += 1;
  });
  const cellAt = (cell) => {
    const accounts = members(cell % columns, columns, users.length);
    const targets = members(Math.floor(cell / columns), rows, objects.length);
    const share = hits[cell] / ((accounts[1] - accounts[0]) * (targets[1] - targets[0]));
    return { accounts, targets, share };
  };

  Object.assign(canvas, { width: columns, height: rows });
  const shares = Array.from(hits, (_, cell) => cellAt(cell).share);
  const fullest = most(shares) || 1;
  const image = new ImageData(columns, rows);
  shares.forEach((share, cell) => image.data.set([217, 64, 47, (255 * share) / fullest], 4 * cell));
  canvas.getContext("2d").putImageData(image, 0, 0);

  const labelled = objects.length <= MATRIX.labelledRows;
  const labels = byId("matrix-labels");
  labels.hidden = !labelled;
  if (labelled) labels.append(...objects.map((target) => html("div", {}, idLabel(target.id))));
  canvas.style.height = `${labelled ? rows * MATRIX.rowHeight : 2 * MATRIX.rows}px`;

  const shared = columns < users.length || rows < objects.length;
  byId("matrix-note").textContent =
    "A column for each account and a row for each target, most suspicious first. " +
    `${percent(sum(hits) / (users.length * objects.length))} of the pairs are hits.` +
    (shared ? ` Neighbours share a cell; the darkest is ${percent(fullest)} hits.` : "");
  canvas.onpointermove = ({ offsetX, offsetY }) => {
    const index = (offset, size, cells) =>
      Math.min(Math.max(Math.floor((offset / size) * cells), 0), cells - 1);
    const row = index(offsetY, canvas.clientHeight, rows);
    const { accounts, targets, share } = cellAt(
      row * columns + index(offsetX, canvas.clientWidth, columns),
    );
    const name = (list, [first, end]) =>
      [idLabel(list[first].id), end - first > 1 ? ` and ${end - first - 1} more` : ""];
    const verdict = shared ? `${percent(share)} hits` : share ? "hit" : "not hit";
    byId("matrix-cell").replaceChildren(
      ...name(users, accounts), " on ", ...name(objects, targets), `: ${verdict}`,
    );
  };
}

// Elements, numbers and times. Ids are strangers' text, so nothing here parses markup.

const DAY = 86_400_000;
const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Spell out control codes and direction marks, with which one id could pass for another. */
const visible = (id) =>
  id.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (mark) => `\\u{${mark.codePointAt(0).toString(16)}}`);
const idLabel = (id) => html("bdi", { title: visible(id) }, visible(id));

const listed = (nodes) => nodes.flatMap((node) => [", ", node]).slice(1);

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const figure = (value) => (Math.abs(value) >= 100 ? whole(value) : `${+value.toPrecision(3)}`);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
}

const second = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");
const minute = (time) => second(time).slice(0, 16);
const utc = (time, parts) => new Date(time).toLocaleString("en-GB", { timeZone: "UTC", ...parts });

/** Return a length of time in the largest unit of which it holds `fewest`. */
function duration(length, fewest = 2) {
  const units = [["day", DAY], ["hour", 3_600_000], ["minute", 60_000]];
  const [unit, size] = units.find(([, size]) => length >= fewest * size) ?? ["second", 1000];
  return counted(Math.round(length / size), unit);
}

/** Return the first and last moment of the attack periods, or null if there are none. */
function attackSpan(targets) {
  const periods = targets.flatMap((target) => target.periods);
  if (!periods.length) return null;
  return [
    least(periods.map((period) => Date.parse(period.start))),
    most(periods.map((period) => Date.parse(period.end))),
  ];
}

function meanRating(ratings, side) {
  const count = ratings ? sum(ratings[side]) : 0;
  return count ? sum(ratings.values.map((value, at) => value * ratings[side][at])) / count : null;
}

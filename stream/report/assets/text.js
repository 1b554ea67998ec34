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
/** An id that does not fit loses its end. A link or a path loses its start: those differ at their ends. */
const idLabel = (id) =>
  html("span", { class: id.includes("/") ? "id path" : "id", title: visible(id) }, html("bdi", {}, visible(id)));
/** Return what a user or an analyst wrote. */
const written = (text) => html("bdi", { class: "written" }, text.split("\n").map(visible).join("\n"));

function button(text, onclick, attributes = {}) {
  return Object.assign(html("button", attributes, text), { onclick });
}

const accountAddress = (id) => `#account=${encodeURIComponent(id)}`;
const ringLink = (id) => html("a", { href: `#${id}` }, html("code", {}, id));
const accountLink = (id) => html("a", { href: accountAddress(id) }, idLabel(id));

/** Return an id, with a link to the team's own tool if there is one for its role. */
function linkedId(id, role) {
  const template = embedded.options[`${role}_url`];
  const label = role === "user" ? accountLink(id) : idLabel(id);
  if (!template) return [label];
  const href = template.replaceAll("{id}", encodeURIComponent(id));
  const attributes = { class: "tool", href, target: "_blank", rel: "noreferrer" };
  return [label, html("a", { ...attributes, "aria-label": "Open in your own tool" }, "↗")];
}

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

const listed = (nodes) => nodes.flatMap((node) => [", ", node]).slice(1);

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const figure = (value) => (Math.abs(value) >= 100 ? whole(value) : `${+value.toPrecision(3)}`);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
}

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

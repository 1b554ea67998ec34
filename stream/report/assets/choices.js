// What the analyst has chosen, kept by the browser. Without storage, choices last until a reload.

/** Return a stored value. `lasting` ones outlive the tab. */
function recalled(name, otherwise, lasting = false) {
  try {
    return JSON.parse((lasting ? localStorage : sessionStorage).getItem(`holoscope-${name}`)) ?? otherwise;
  } catch {
    return otherwise;
  }
}

function remember(name, value, lasting = false) {
  try {
    (lasting ? localStorage : sessionStorage).setItem(`holoscope-${name}`, JSON.stringify(value));
  } catch {
    // The choice still holds on this page.
  }
}

let localTime = recalled("local-time", false, true);
let typedAuthor = recalled("author", "", true);

/** Return the milliseconds by which the chosen clock is ahead of UTC at some time. */
const clockOffset = (time) => (localTime ? -60_000 * new Date(time).getTimezoneOffset() : 0);
const zone = () => (localTime ? "local time" : "UTC");
const onClock = (time) => new Date(+new Date(time) + clockOffset(time));
const second = (time) => onClock(time).toISOString().slice(0, 19).replace("T", " ");
const minute = (time) => second(time).slice(0, 16);

/** The seconds to which the times of the ring on the page are known, or 0. */
let timeStep = 0;
const areDates = (step = timeStep) => step >= DAY / 1000;
/** Return an event's time, no finer than it is known. A date is the same in every zone. */
const eventTime = (time, step = timeStep, finest = second) =>
  areDates(step) ? new Date(time).toISOString().slice(0, 10) : (step ? minute : finest)(time);
const eventMinute = (time, step = timeStep) => eventTime(time, step, minute);
/** Return what follows such a time in a sentence. */
const eventZone = (step = timeStep) => (areDates(step) ? "" : ` ${zone()}`);

/** Make a field show and change the name that goes with decisions, unless a proxy gives that. */
function offerAuthor(field) {
  const given = embedded.viewer?.author ?? null;
  Object.assign(field, { value: given ?? typedAuthor, disabled: given !== null });
  field.oninput = () => remember("author", (typedAuthor = field.value.trim()), true);
}

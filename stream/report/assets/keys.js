// Keys for the common steps. Each presses a control of the view that is shown, if it has that one.

const KEYS = {
  n: "#next, #queue a, #suspects a",
  p: "#previous",
  q: ".back a",
  c: "#confirmed, #confirm-account",
  i: "#innocent, #clear-account",
};

/** After a letter that is no shortcut, someone is writing. The keys then rest for this many ms. */
const WRITING_PAUSE = 2_000;
let writingUntil = 0;

addEventListener("keydown", (event) => {
  const { key, target, timeStamp } = event;
  const isTyping = target.matches("textarea, select, input:not([type=checkbox])");
  if (isTyping && key === "Escape") target.blur();
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || event.repeat || key.length > 1) return;
  const isShortcut = key === "/" || Object.hasOwn(KEYS, key);
  if (timeStamp < writingUntil || (!isShortcut && key !== " ")) {
    writingUntil = timeStamp + WRITING_PAUSE;
    if (byId("note")) notify("hint", "To write a note, click its field. The shortcuts rest while you type.");
  } else if (key === "/") {
    event.preventDefault();
    byId("search").focus();
  } else if (isShortcut && isMoving) {
    notify("hint", `The key ${key} did nothing: the next view was not there yet.`);
  } else if (isShortcut) {
    const control = document.querySelector(KEYS[key]);
    if (control?.checkVisibility()) control.click();
  }
});

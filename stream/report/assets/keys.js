// Keys for the common steps. Each presses a control of the view that is shown, if it has that one.

const KEYS = {
  n: "#next, #queue a",
  p: "#previous",
  q: ".back a",
  c: "#confirmed",
  i: "#innocent",
};

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("textarea, select, input:not([type=checkbox])");
  if (isTyping && event.key === "Escape") event.target.blur();
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  if (event.key === "/") {
    event.preventDefault();
    byId("search").focus();
  } else if (Object.hasOwn(KEYS, event.key)) {
    const control = document.querySelector(KEYS[event.key]);
    if (control?.checkVisibility()) control.click();
  }
});

// Long lists, shown a page at a time.

/**
 * Return a function that shows a list of items. `place.first` is the first one on the page, and
 * `nothing` gives what to say of an empty list.
 */
function pagedList({ noun, pageSize, list, pager, render, place = { first: 0 }, nothing }) {
  let items = [];
  function turner(text, step) {
    const button = html("button", {}, text);
    button.onclick = () => {
      place.first += step;
      show(items);
    };
    return button;
  }
  const position = html("span", { role: "status" });
  const [previous, next] = [turner("Previous", -pageSize), turner("Next", pageSize)];
  pager.append(position, previous, next);

  function show(newItems = items) {
    items = newItems;
    if (place.first >= items.length) place.first = 0;
    const { first } = place;
    const page = items.slice(first, first + pageSize);
    list.replaceChildren(...page.flatMap((item) => render(item)));
    position.replaceChildren(
      page.length
        ? `${whole(first + 1)}–${whole(first + page.length)} of ${counted(items.length, noun)}`
        : (nothing?.() ?? `No ${noun} matches`),
    );
    previous.hidden = next.hidden = items.length <= pageSize;
    previous.disabled = first === 0;
    next.disabled = first + pageSize >= items.length;
  }
  return show;
}

/** Show the members whose id holds the search text. Return a function that draws them again. */
function searchableList({ members, search, render, wanted = "", ...options }) {
  const keys = members.map((member) => member.id.toLowerCase());
  const place = { first: 0 };
  const show = pagedList({
    ...options,
    place,
    render: (at) => render(members[at], at),
    nothing: () => lookElsewhere(options.noun, search.value),
  });
  search.oninput = () => {
    const text = search.value.trim().toLowerCase();
    const matches = [...members.keys()].filter((at) => keys[at].includes(text));
    place.first = 0;
    show(matches.sort((a, b) => (keys[b] === text) - (keys[a] === text)));
  };
  search.value = wanted;
  search.oninput();
  return () => show();
}

// Long lists, shown a page at a time.

/**
 * Return a function that shows a list of items. `place.first` is the first one on the page, and
 * `nothing` gives what to say of an empty list.
 */
function pagedList({ noun, pageSize, list, pager, render, place = { first: 0 }, nothing }) {
  let items = [];
  const turner = (text, step) =>
    button(text, () => {
      place.first += step;
      show(items);
    });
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

/** By ring and kind of member: what was searched for, and how far the list was paged. */
const listPlaces = new Map(recalled("lists", []));

/** Show the members whose id holds the search text. Return a function that draws them again. */
function searchableList({ ring, members, search, render, wanted, ...options }) {
  const keys = members.map((member) => member.id.toLowerCase());
  const name = `${ring.ring_id} ${options.noun}`;
  const known = listPlaces.get(name) ?? { first: 0, text: "" };
  const place = wanted === undefined || wanted === known.wanted ? known : { first: 0, text: wanted, wanted };
  // An id that was asked for is no filter for the next visit.
  if (wanted === undefined && place.text === place.wanted) Object.assign(place, { text: "", wanted });
  const show = pagedList({
    ...options,
    place,
    render: (at) => render(members[at], at),
    nothing: () => lookElsewhere(options.noun, search.value),
  });
  function filter() {
    const texts = [place.text, place.text.trim(), unescaped(place.text.trim())].map((text) => text.toLowerCase());
    const matches = [...members.keys()].filter((at) => texts.some((text) => keys[at].includes(text)));
    remember("lists", [...listPlaces.set(name, place)].slice(-20));
    show(matches.sort((a, b) => texts.includes(keys[b]) - texts.includes(keys[a])));
  }
  search.oninput = () => {
    Object.assign(place, { first: 0, text: search.value });
    filter();
  };
  search.value = visible(place.text);
  filter();
  return () => show();
}

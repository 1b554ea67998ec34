// Where the data comes from: the service's API, or the report file itself.

const live = "live" in document.body.dataset;
const snapshot = "snapshot" in document.body.dataset;
const embedded = JSON.parse(byId("data").textContent);
const MOST_SIMILAR = 20;
const SHORTEST_RING_ID = 6;
const CONFLICT = 409;

/** Return the service's answer, or null if it has no such ring. Throw with its reason otherwise. */
async function request(path, options) {
  // An address with the token in it cannot be fetched, and `origin` leaves the token out.
  const address = new URL(`api/${path}`, location.origin + location.pathname);
  const response = await fetch(address, options).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (response.status === 404) return null;
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

const ask = async (path, options) => (await request(path, options))?.json() ?? null;
const ringPath = (id) => `rings/${encodeURIComponent(id)}`;
/** With the version that was shown, the service refuses a verdict on a ring that has changed. */
const verdictPath = ({ ring_id, version }) => `${ringPath(ring_id)}/verdict?version=${version}`;
const embeddedRing = (id) => embedded.rings.find(({ ring_id }) => ring_id === id) ?? null;

const service = {
  async queue() {
    return embedded.queue ?? ask("queue");
  },
  async ring(id) {
    if (embeddedRing(id)) return embeddedRing(id);
    // In this order, the version is never newer than the accounts that are shown.
    const ring = await ask(ringPath(id));
    const details = ring && (await ask(`${ringPath(id)}/dossier`));
    return ring && details && { ...ring, details };
  },
  suspects: () => ask("suspects"),
  search: (id) => ask(`search?id=${encodeURIComponent(id)}`),
  judge: (ring, body) =>
    ask(verdictPath(ring), {
      method: "PUT",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    }),
  takeBack: (ring) => ask(verdictPath(ring), { method: "DELETE" }),
  /** What came with the page serves its first view only, since it goes stale. */
  forgetEmbedded: () => Object.assign(embedded, { queue: null, rings: [] }),
};

const reportFile = {
  queue: async () => embedded.queue,
  ring: async (id) => embeddedRing(id),
  suspects: async () => embedded.suspects,
  async search(id) {
    const rows = new Map(embedded.queue.rings.map((row) => [row.ring_id, row]));
    const [rings, similar, text] = [[], new Set(), id.toLowerCase()];
    for (const { ring_id, details } of embedded.rings) {
      const [account, target] = [details.accounts, details.targets].map((members) => {
        for (const { id: name } of members) if (name.toLowerCase().includes(text)) similar.add(name);
        return members.find((member) => member.id === id) ?? null;
      });
      const isMeant = id.length >= SHORTEST_RING_ID && ring_id.startsWith(text);
      if (account || target || isMeant) rings.unshift({ ...rows.get(ring_id), account, target });
    }
    similar.delete(id);
    return { id, rings, similar: [...similar].sort().slice(0, MOST_SIMILAR) };
  },
  forgetEmbedded() {},
};

const source = live ? service : reportFile;

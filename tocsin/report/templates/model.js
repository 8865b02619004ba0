// What the reader has chosen, and the figures as one row a country.

const state = {
  target: FIGURES.targets[0],
  view: FIGURES.targets[0].views[0],
  rows: [],
  country: null,
  openedFrom: "table",
  isPrinting: false,
};

const STATUS = {
  ongoing: "Ongoing",
  recent: "In the past year",
  quiet: "Quiet",
  stale: "No recent data",
  uncovered: "Not in the source",
};

function statusOf(target, index) {
  const known = target.lastKnown[index];
  const event = target.lastEvent[index];
  if (known == null) return "uncovered";
  if (ORIGIN - known >= PER_YEAR) return "stale";
  if (event === known) return "ongoing";
  return event != null && known - event < PER_YEAR ? "recent" : "quiet";
}

/** Where the source never recorded the event either way, the forecast is a guess, and the outlook leaves it out. */
const isKnown = (row) => row != null && row.status !== "uncovered";

/** 1, 0, or null where it is unknown. */
const outcomeAt = (index, period) => ({ 0: 0, 1: 1 })[state.target.outcomes[index][period]] ?? null;
const forecastPeriod = () => ORIGIN + state.view.horizon;
const wasLive = (origin) => state.view.history.live.includes(origin);

/** Without the last outlook, the past year's rate stands in for it. */
const hasLastOutlook = () => state.view.before.length > 0;

function rowsOf(target, view) {
  const now = new Map(view.now);
  const before = new Map(view.before);
  const reference = before.get(ANSWER) ?? now.get(YEAR_RATE);
  const rows = FIGURES.countries.flatMap((country, index) => {
    const chance = view.chance[index];
    if (chance == null) return [];
    const opinions = view.forecasters
      .map((model) => ({ model, chance: now.get(model)[index], before: before.get(model)?.[index] }))
      .filter((opinion) => opinion.chance != null);
    const [low, high] = d3.extent(opinions, (opinion) => opinion.chance);
    const status = statusOf(target, index);
    // A country that the source never covered has no rate of its own to compare with.
    const previous = before.has(ANSWER) || status !== "uncovered" ? (reference?.[index] ?? null) : null;
    return {
      ...country,
      index,
      chance,
      previous,
      change: previous == null ? null : chance - previous,
      opinions,
      low,
      high,
      network: now.get(NETWORK)?.[index],
      status,
      outcome: outcomeAt(index, ORIGIN + view.horizon),
    };
  });
  return d3.sort(rows, (row) => -row.chance);
}

/** One country's past forecasts at the chosen horizon. */
function historyOf(index) {
  const { origins, ...packed } = state.view.history;
  const [answer, low, high] = [packed.answer, packed.low, packed.high].map((text) => atob(text));
  return origins.flatMap((origin, place) => {
    const cell = place * FIGURES.countries.length + index;
    const chance = answer.charCodeAt(2 * cell) + 256 * answer.charCodeAt(2 * cell + 1);
    if (chance === 65535) return [];
    const halves = (bytes) => (bytes.charCodeAt(cell) === 255 ? null : bytes.charCodeAt(cell) / 200);
    return {
      period: origin + state.view.horizon,
      // Ten-thousandths were cut off, so the middle of the step rounds as the exact value does.
      chance: origin === ORIGIN ? state.view.chance[index] : Math.min((chance + 0.5) / 10000, 1),
      low: halves(low),
      high: halves(high),
      live: wasLive(origin),
    };
  });
}

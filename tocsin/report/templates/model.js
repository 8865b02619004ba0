// What the reader has chosen, and the figures as one row a country or place.

const state = {
  lead: null, // the outlook of the chosen target and horizon
  family: null, // and those that are shown with it
  country: null,
  place: null,
  openedFrom: null,
  isPrinting: false,
};

for (const target of FIGURES.targets) {
  const explained = [target.drivers, target.changes].flatMap((parts) => parts?.horizons ?? []);
  [target, target.past, ...target.views, ...explained].forEach(unpackLazily);
}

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
  if (target.origin - known >= PER_YEAR) return "stale";
  if (event === known) return "ongoing";
  return event != null && known - event < PER_YEAR ? "recent" : "quiet";
}

/** Where the source never recorded the event either way, the forecast is a guess, and the outlook leaves it out. */
const isKnown = (row) => row != null && row.status !== "uncovered";
const isProvisional = (target, period) => target.provisionalFrom != null && period >= target.provisionalFrom;

/** What a count, or a place's quantity, came to. Null where it is unknown. */
function valueAt({ past }, index, period) {
  const column = period - past.first;
  return column < 0 || column >= past.periods ? null : past.values[past.rows[index] * past.periods + column];
}

/** 1, 0, or null where it is unknown. For a count, whether there was any. */
function outcomeAt(target, index, period) {
  if (target.outcomes) return { 0: 0, 1: 1 }[target.outcomes[index][period]] ?? null;
  const value = valueAt(target, index, period);
  return value == null ? null : Number(value >= (target.threshold ?? 1));
}

/** One target at one horizon. */
class Outlook {
  constructor(target, view) {
    Object.assign(this, { target, view, units: UNITS[target.level], period: target.origin + view.horizon });
    this.isCount = target.kind === "count";
    this.isBelow = target.level !== "country";
    // Events of countries come with every forecaster and every origin.
    this.now = new Map(view.now);
    this.before = new Map(view.before);
    lazily(this, "values", () => (this.isCount ? view.mean : view.chance));
    lazily(this, "last", () => this.before.get(ANSWER) ?? view.previous);
    lazily(this, "usual", () => this.now.get(YEAR_RATE) ?? target.usual);
    lazily(this, "rows", () => this.rowsAt(d3.range(this.units.size)));
    lazily(this, "known", () => this.rows.filter(isKnown));
    lazily(this, "scale", () => scaleOf(this));
  }

  rowAt(index) {
    return this.values[index] == null ? null : new Row(this, index);
  }

  /** The highest first. */
  rowsAt(indices) {
    const rows = indices.map((index) => this.rowAt(index)).filter(Boolean);
    return rows.sort((a, b) => b.value - a.value);
  }
}

/** `value` is the chance of an event, or the mean of a count. */
class Row {
  constructor(outlook, index) {
    this.outlook = outlook;
    this.index = index;
    this.value = outlook.values[index];
    this.status = statusOf(outlook.target, index);
  }

  figure(name) {
    return this.outlook.view[name][this.index];
  }

  get units() {
    return this.outlook.units;
  }
  get country() {
    return FIGURES.countries[this.units.countryOf(this.index)];
  }
  get code() {
    return this.country.code;
  }
  get place() {
    return this.units.idOf(this.index);
  }
  get name() {
    return this.units.nameOf(this.index);
  }
  /** A cell's name is a province's, and then its coordinates. */
  get label() {
    return this.units.labelOf?.(this.index) ?? this.name;
  }
  get coordinates() {
    return this.units.coordinatesOf?.(this.index);
  }
  get whereabouts() {
    const across = this.units.across?.(this.index);
    return across ? `${this.country.name}, near ${across.name}` : this.country.name;
  }
  get fullName() {
    return this.outlook.isBelow ? `${this.name}, ${this.whereabouts}` : this.name;
  }
  get region() {
    return this.outlook.isBelow ? this.country.name : this.country.region;
  }
  get note() {
    return this.outlook.target.notes[this.code];
  }
  /** For a count, the chance of reaching its lowest threshold. */
  get chance() {
    return this.outlook.isCount ? this.figure(`at_least_${this.outlook.target.sizes[0]}`) : this.value;
  }
  /** Without the last outlook, the past year stands in for it. A place that was never covered has no past year. */
  get previous() {
    const { last, usual } = this.outlook;
    return (last ?? (this.status === "uncovered" ? null : usual))?.[this.index] ?? null;
  }
  get change() {
    return this.previous == null ? null : this.value - this.previous;
  }
  get outcome() {
    const { isCount, target, period } = this.outlook;
    return (isCount ? valueAt : outcomeAt)(target, this.index, period);
  }
  get opinions() {
    const { view, now, before } = this.outlook;
    return (view.forecasters ?? [])
      .map((model) => ({ model, chance: now.get(model)[this.index], before: before.get(model)?.[this.index] }))
      .filter((opinion) => opinion.chance != null);
  }
  /** The forecasters' range, or a count's 90% range. */
  get range() {
    if (this.outlook.isCount) return [this.figure("q05"), this.figure("q95")];
    return d3.extent(this.opinions, (opinion) => opinion.chance);
  }
}

const OUTLOOKS = new Map();

/** The target's outlook for a period, or for the nearest that it has. */
function outlookFor(target, period) {
  const view = d3.least(target.views, ({ horizon }) => Math.abs(target.origin + horizon - period));
  if (!OUTLOOKS.has(view)) OUTLOOKS.set(view, new Outlook(target, view));
  return OUTLOOKS.get(view);
}

const isCountryEvent = ({ kind, level }) => kind === "event" && level === "country";

/** The targets that count the same thing. The first target also takes in those that have no event of countries. */
function relativesOf(lead) {
  const current = FIGURES.targets.filter((target) => target !== lead && !target.isRetired);
  const isAlone = ({ subject }) => !FIGURES.targets.some((other) => other.subject === subject && isCountryEvent(other));
  const same = current.filter(({ subject }) => subject === lead.subject);
  const related = d3.sort(same, (target) => target.window !== lead.window);
  return [lead, ...related, ...(lead === FIGURES.targets[0] ? current.filter(isAlone) : [])];
}

/** Whether, how bad and where: the `chances` and `tolls` of `countries` and of `places`. Any may be missing. */
function familyOf(lead) {
  const relatives = relativesOf(lead.target);
  const at = (level) => {
    const [chances, tolls] = ["event", "count"].map((kind) => {
      const target = relatives.find((other) => other.level === level && other.kind === kind);
      return target && outlookFor(target, lead.period);
    });
    return { chances, tolls, main: lead.target.level === level ? lead : (chances ?? tolls) };
  };
  const below = relatives.filter(({ level }) => level !== "country");
  const level = lead.isBelow ? lead.target.level : d3.least(below, ({ level }) => ["province", "grid", "site"].indexOf(level))?.level;
  const [countries, places] = [at("country"), at(level)];
  return { countries, places, own: lead.isBelow ? places : countries };
}

/** One country's past forecasts of an event. */
function historyOf({ outlook, index, value }) {
  const { origins, live, ...packed } = outlook.view.history;
  const [answer, low, high] = [packed.answer, packed.low, packed.high].map((text) => atob(text));
  return origins.flatMap((origin, place) => {
    const cell = place * FIGURES.countries.length + index;
    const chance = answer.charCodeAt(2 * cell) + 256 * answer.charCodeAt(2 * cell + 1);
    if (chance === 65535) return [];
    const halves = (bytes) => (bytes.charCodeAt(cell) === 255 ? null : bytes.charCodeAt(cell) / 200);
    return {
      period: origin + outlook.view.horizon,
      // Ten-thousandths were cut off, so the middle of the step rounds as the exact value does.
      chance: origin === outlook.target.origin ? value : Math.min((chance + 0.5) / 10000, 1),
      low: halves(low),
      high: halves(high),
      live: live.includes(origin),
    };
  });
}

/** Of things that exist at a few horizons only, the one whose horizon is nearest in ratio. */
const nearest = (things, horizon) => d3.least(things, (thing) => Math.abs(Math.log(thing.horizon / horizon)));

/** A row's `drivers` or `changes`, the weightiest first, and the horizon that they were worked out for. */
function partsOf({ outlook, index }, which) {
  const table = outlook.target[which];
  if (!table) return { parts: [] };
  const { horizon, starts, title, text, size } = nearest(table.horizons, outlook.view.horizon);
  const all = d3.range(starts[index], starts[index + 1]).map((row) => {
    const name = table.words[title[row]];
    return { name, title: capitalised(readable(name)), text: table.words[text[row]], size: size[row] };
  });
  const isBase = (part) => part.name === table.base;
  return { horizon, base: all.find(isBase), parts: all.filter((part) => !isBase(part)) };
}

/** How far a row moved, in a measure that ranks its outlook's rows. 0 if by too little to mention. */
function movementOf(row) {
  const { value, previous, outlook } = row;
  if (previous == null) return 0;
  const change = value - previous;
  if (!outlook.isCount) return Math.abs(change) >= 0.005 && percent(previous) !== percent(value) ? change : 0;
  // In ratio, so that the largest wars do not always lead; from a floor, so that nor does a rise from 0 to 1.
  const floor = outlook.target.leastEscalation;
  const ratio = Math.log((value + floor) / (previous + floor));
  return Math.abs(ratio) >= 0.03 && toll(previous) !== toll(value) ? ratio : 0;
}

const moversOf = (outlook) => d3.sort(outlook.known.filter(movementOf), (row) => -Math.abs(movementOf(row)));
const worseningOf = (tolls) =>
  tolls.known
    .filter((row) => row.figure("escalation") != null && row.status !== "stale")
    .sort((a, b) => b.figure("escalation") - a.figure("escalation"));

function quietOf(outlook) {
  const quiet = outlook.known.filter((row) => row.status === "quiet");
  return outlook.isCount ? quiet.sort((a, b) => b.chance - a.chance) : quiet;
}

/** The weightiest reason for a move, if any part pulls its way. */
function whyMoved(row) {
  const { parts } = partsOf(row, "changes");
  return row.outlook.last ? parts.find(({ size }) => size * row.change > 0) : undefined;
}

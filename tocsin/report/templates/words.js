// Numbers, dates and names as a reader says them.

const FIGURES = JSON.parse(document.getElementById("figures").textContent);
const UNIT = FIGURES.unit;
const PER_YEAR = UNIT === "month" ? 12 : 4;
const ORIGIN = FIGURES.origin;

// A period is its position counted from FIGURES.firstPeriod.
const dateOf = (period) => new Date(Date.UTC(1970, (FIGURES.firstPeriod + period) * (12 / PER_YEAR) - 1970 * 12));
const periodFormat = (monthly, quarterly) => (period) =>
  d3.utcFormat(UNIT === "month" ? monthly : quarterly)(dateOf(period));
const periodName = periodFormat("%B %Y", "Q%q %Y");
const shortPeriod = periodFormat("%b %Y", "Q%q %Y");
const periodCode = periodFormat("%Y-%m", "%YQ%q");
const monthName = (code) => d3.utcFormat("%b %Y")(new Date(`${code}-01`));
const dayName = (code) => d3.utcFormat("%-d %B %Y")(new Date(code));

const whole = d3.format(",d");
const count = (number, one, many = `${one}s`) => `${whole(number)} ${number === 1 ? one : many}`;
const listOf = (items) => new Intl.ListFormat("en-GB").format(items);
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const sentence = (text) => (/[.?!]$/.test(text) ? text : `${text}.`);
const NONE = "–";
const score = (value, digits = 4) => (value == null ? NONE : value.toFixed(digits));
/** The scores of rare events have many leading zeros. */
const fine = (value) => (value != null && value > 0 && value < 0.01 ? d3.format(".3r")(value) : score(value));
const share = (value) => (value == null || Number.isNaN(value) ? NONE : `${Math.round(100 * value)}%`.replace("-", "−"));
const amount = (value) =>
  Math.abs(value) >= 1e6
    ? new Intl.NumberFormat("en-GB", { notation: "compact", compactDisplay: "long" }).format(value)
    : d3.format(Math.abs(value) >= 100 ? ",.0f" : ".3~r")(value);

/** Never 0% or 100% for what is only close to it. */
function percent(chance) {
  if (chance == null) return NONE;
  if (chance > 0 && chance < 0.001) return "<0.1%";
  if (chance >= 0.995 && chance < 1) return ">99%";
  return `${(100 * chance).toFixed(chance > 0 && chance < 0.0995 ? 1 : 0)}%`;
}

/** An expected count, which is a mean and so need not be whole. */
const toll = (mean) => (mean >= 9.95 ? whole(mean) : mean >= 0.05 || mean === 0 ? mean.toFixed(1) : "<0.1");
const figureText = ({ outlook, value }, figure = value) => (outlook.isCount ? toll : percent)(figure);
const rangeText = ({ outlook, range }) => [...new Set(range.map(outlook.isCount ? whole : percent))].join(" to ");
function atLeast({ counted }, size) {
  if (!counted) return `a total of ${whole(size)} or more`;
  return size === 1 ? `any ${counted}` : `${whole(size)} or more ${counted}`;
}

/** What a row's `chance` is the chance of, in a few words. */
function eventOf({ target, isCount }) {
  if (isCount) return atLeast(target, target.sizes[0]);
  return target.isPlain && Number.isInteger(target.threshold) ? atLeast(target, target.threshold) : `“${readable(target.name)}”`;
}

const during = ({ window }, period) => `in ${window === 1 ? "" : `the ${window} ${UNIT}s to `}${periodName(period)}`;
const measureOf = ({ target, period, isCount }) =>
  `${isCount ? `Expected ${target.counted ?? "total"}` : "Chance"} ${during(target, period)}`;
const provisionalText = (target) => `Figures from ${periodName(target.provisionalFrom)} on are provisional`;

const points = (change) => (100 * Math.abs(change)).toFixed(Math.abs(change) < 0.0995 ? 1 : 0);

/** `armed_violence` as "Armed violence". A name in any other style stays as it is. */
const readable = (name) => (/^[a-z]+(_[a-z0-9]+)*( \(\d+\))?$/.test(name) ? capitalised(name.replaceAll("_", " ")) : name);

const [ANSWER, NETWORK, YEAR_RATE, LAST_YEAR] = ["auto", "network", "rate_12m", "last_12m"];
const OUTSIDE = "outside forecaster";
const MODEL_TITLES = new Map([
  [ANSWER, "Tocsin"],
  [YEAR_RATE, "12-month rate"],
  [LAST_YEAR, "Last 12 months"],
  ["mean", "Plain mean"],
]);
const MODEL_GLOSSES = new Map([...FIGURES.glosses, [ANSWER, "the published answer"]]);
const modelName = (model) => MODEL_TITLES.get(model) ?? readable(model);
const modelGloss = (model) => MODEL_GLOSSES.get(model) ?? "";

// Cryptic column names of widely used data sets.
const VARIABLES = new Map([
  ["v2x_polyarchy", "Electoral democracy (V-Dem)"],
  ["v2x_libdem", "Liberal democracy (V-Dem)"],
  ["v2x_egaldem", "Egalitarian democracy (V-Dem)"],
  ["epr_elf", "Ethnic fractionalisation (EPR)"],
  ["epr_excluded_group_pop", "Share in excluded groups (EPR)"],
]);
const variableName = (name, label) => (label ? capitalised(label) : (VARIABLES.get(name) ?? readable(name)));

// What the page opens with: the few things that a reader is least likely to know already.

const FINDINGS = 4;
const LONG_NAME = 15;

function drawFindings() {
  const { chances, tolls, main } = state.family.own;
  const findings = present([
    tolls && worseFinding(tolls),
    onsetFinding(chances ?? tolls),
    tolls && tollFinding(tolls),
    changeFinding(main),
    chances && likelyFinding(chances),
  ]);
  const nothing = `The source has no record of any of these ${main.units.many}, so every forecast is a guess.`;
  fill("lede", findings.length ? findings.slice(0, FINDINGS) : el("p.lede", nothing));
}

const finding = (name, title, headline, ...words) =>
  el("div.finding", { id: `finding-${name}` }, el("h2", title), el("p.headline", headline), el("p", words));

const placeFinding = (name, title, row, figure, ...words) =>
  finding(
    name,
    title,
    [el(row.label.length > LONG_NAME ? "span.long" : "span", placeButton(row, true)), " ", el("span.figure", figure)],
    row.outlook.isBelow && `${row.coordinates ? `The cell at ${row.coordinates} in` : "In"} ${row.whereabouts}. `,
    words,
    row.note && el("small", row.note),
  );

function worseFinding(tolls) {
  const [first, ...others] = worseningOf(tolls);
  if (!first) return null;
  const chance = (row) => row.figure("escalation");
  const next = others.slice(0, 2);
  return placeFinding(
    "worse",
    "Most likely to get worse",
    first,
    chanceText(chance(first)),
    `That is the chance of ${escalationOf(first)}. `,
    next.length > 0 && `Next: ${listOf(next.map((row) => `${row.name} (${percent(chance(row))})`))}.`,
    next.map((row) => row.note && el("small", row.note)),
  );
}

/** "50 or more deaths in May 2021, against 12 a month in the past year". */
function escalationOf(row) {
  const { target, period } = row.outlook;
  return `${atLeast(target, target.escalatesAt[row.index])} ${during(target, period)}, against ${usualOf(row)}`;
}

const usualOf = ({ outlook: { target }, index }) =>
  `${toll(target.usual[index])} ${target.window === 1 ? `a ${UNIT}` : "on average"} in the past year`;

function onsetFinding(outlook) {
  const [first] = quietOf(outlook);
  if (!first) return null;
  const last = outlook.target.lastEvent[first.index];
  const lastHad = outlook.isCount ? `any ${outlook.target.counted ?? "at all"}` : eventOf(outlook);
  const below = !outlook.isBelow && (state.family.places.chances ?? state.family.places.tolls);
  const [place] = below ? quietOf(below) : [];
  return placeFinding(
    "begin",
    "Most likely to begin",
    first,
    chanceText(first.chance),
    outlook.isCount && `That is the chance of ${atLeast(outlook.target, outlook.target.sizes[0])}. `,
    last == null ? "It has no such event on record. " : `It last had ${lastHad} ${during(outlook.target, last)}. `,
    place && [
      `Of the quiet ${below.units.many}, `,
      placeButton(place),
      ` in ${place.country.name} leads: its chance of ${eventOf(below)} is ${percent(place.chance)}.`,
    ],
  );
}

function tollFinding(tolls) {
  const [first] = tolls.known;
  if (!first) return null;
  const { target, period, units, known } = tolls;
  const range = `with a 90% range of ${rangeText(first)}`;
  // Means add up. Ranges do not, since the forecasts say nothing of how places move together.
  // Nor do the means of sites, which may overlap.
  const total = units.areScattered ? first.value : d3.sum(known, (row) => row.value);
  return finding(
    "toll",
    target.counted === "deaths" ? "Expected toll" : "Expected total",
    [el("span.figure", el("data", { value: total }, toll(total))), " ", target.counted],
    `${capitalised(during(target, period))}, `,
    known.length === 1 || units.areScattered
      ? `in ${first.fullName}${known.length > 1 ? `, the highest of ${count(known.length, units.one, units.many)}` : ""}, ${range}.`
      : [`over ${count(known.length, units.one, units.many)}. Most in `, placeButton(first), `: ${toll(first.value)}, ${range}.`],
    first.note && el("small", first.note),
  );
}

const because = (part) => part && el("span.because", el("strong", `${part.title}: `), part.text);

function changeFinding(outlook) {
  const movers = moversOf(outlook);
  const row = movers.find(({ change }) => change > 0) ?? movers[0];
  if (!row) return null;
  const rose = row.change > 0;
  const previous = figureText(row, row.previous);
  if (outlook.last) {
    const since = `${rose ? "Up" : "Down"} from ${previous} in last ${UNIT}’s outlook. `;
    return placeFinding("change", rose ? "Rose most" : "Fell most", row, figureData(row), since, because(whyMoved(row)));
  }
  const why = rose && partsOf(row, "drivers").parts.find(({ size }) => size > 0);
  const usual = `Its ${outlook.isCount ? "average" : "rate"} over the past year was ${previous}. `;
  return placeFinding("change", `Furthest ${rose ? "above" : "below"} its past year`, row, figureData(row), usual, because(why));
}

function likelyFinding({ known, rows, units }) {
  if (!known.length) return null;
  const likely = known.filter((row) => row.value > 0.5).length;
  return finding(
    "likely",
    "More likely than not",
    likely ? [el("span.figure", whole(likely)), ` ${likely === 1 ? units.one : units.many}`] : "Nowhere",
    `Of ${count(known.length, units.one, units.many)}${known.length < rows.length ? " on record" : ""}. `,
    "The chance is highest in ",
    placeButton(known[0]),
    `${known[0].outlook.isBelow ? ` (${known[0].whereabouts})` : ""}, at ${percent(known[0].value)}.`,
    known[0].note && el("small", known[0].note),
  );
}

// The top of the page: the title, and the short lists.

const LIST_LENGTH = 10;
const WATCH = "Watch list";

function drawOutlook() {
  const { target, view, period, isCount, units } = state.lead;
  fill(
    "eyebrow",
    el("span", `${count(view.horizon, UNIT)} ahead, from data up to ${periodName(target.origin)}`),
    view.isLive
      ? el("span.chip.live", target.origin === ORIGIN ? `Made live on ${dayName(FIGURES.run.date)}` : "Made live")
      : el("span.chip", "Backfilled: not made at the time"),
    target.origin < ORIGIN && el("span.chip.caution", `Its source is late: others reach ${shortPeriod(ORIGIN)}`),
    target.isRetired && el("span.chip.caution", "No longer forecast in this form"),
    isProvisional(target, target.origin) && el("span.chip.caution", provisionalText(target)),
  );
  const span = target.window === 1 ? "" : `the ${target.window} ${UNIT}s to `;
  fill("title", `${readable(target.name)}: outlook for ${span}${periodName(period)}`);
  d3.selectAll(".subject").text(`${readable(target.name)}, ${count(view.horizon, UNIT)} ahead`);
  fill("table-title", `All ${units.many}`);
  fill("table-link", capitalised(units.many));
  const defined = isCount ? "What is counted: " : "What counts as the event: ";
  fill("definition", el("strong", defined), sentence(target.description));
  fill(
    "warnings",
    FIGURES.warnings.length > 0 &&
      el(
        "details.warning",
        el("summary", `${count(FIGURES.warnings.length, "warning")} about this run`),
        el(
          "ul",
          FIGURES.warnings.map((warning) => el("li", warning)),
        ),
      ),
  );
  drawFindings();
  drawLists();
}

/** The news comes first, and then what will surely go on. */
function drawLists() {
  const { chances, tolls, main } = state.family.own;
  const below = main.isBelow ? {} : state.family.places;
  const lists = {
    worse: tolls && worseList(tolls),
    watch: watchList(chances ?? tolls, below.chances ?? below.tolls),
    changes: changeList(main),
    toll: tolls && highestList(tolls, tolls.target.counted === "deaths" ? "Expected toll" : "Expected total"),
    highest: chances && highestList(chances, "Highest risks"),
    // The chances at the top are all near 100%, so a count says more.
    places: below.main && highestList(below.tolls ?? below.main, `Riskiest ${below.main.units.many}`),
  };
  const drawn = Object.entries(lists).filter(([, list]) => list);
  fill(
    "lists",
    drawn.map(([id, list]) => el("div", { id }, list)),
  );
  byId("lists").dataset.count = drawn.length;
}

function worseList(tolls) {
  const { target, period } = tolls;
  const note = `Chance of at least twice the past year’s average, and ${target.leastEscalation} above it, ${during(target, period)}.`;
  return shortList("Could get worse", note, worseningOf(tolls).slice(0, LIST_LENGTH), "None has a past year on record.", (row) => [
    el("td.number.soft", `to ${whole(target.escalatesAt[row.index])} or more`),
    el("td.number.strong", chanceText(row.figure("escalation"))),
  ]);
}

function watchList(outlook, below) {
  const places = below ? quietOf(below).slice(0, LIST_LENGTH / 2) : [];
  // The places' heading takes a line.
  const rows = quietOf(outlook).slice(0, LIST_LENGTH - (places.length && places.length + 1));
  const onset = outlook.isCount ? atLeast(outlook.target, outlook.target.sizes[0]) : "an onset";
  const note = `Quiet for a year, and most at risk of ${onset}.`;
  const lastSeen = (row) => {
    const period = row.outlook.target.lastEvent[row.index];
    return period == null ? "none on record" : `last ${shortPeriod(period)}`;
  };
  return shortList(WATCH, note, [...rows, ...places], `No ${outlook.units.one} is known to be quiet.`, (row) => [
    el("td.number.soft", lastSeen(row)),
    el("td.number.strong", chanceText(row.chance)),
  ]);
}

const changedSince = ({ last, isCount }) =>
  last ? `since last ${UNIT}’s outlook` : isCount ? "from the past year’s average" : "from the 12-month rate";

function changeList(outlook) {
  // Rises and falls take turns, so that a month of many falls does not push the warnings off the list.
  const movers = moversOf(outlook);
  const [rises, falls] = [1, -1].map((sign) => movers.filter((row) => Math.sign(row.change) === sign));
  const inTurn = present(d3.range(LIST_LENGTH).map((place) => [rises[place], falls[place]]));
  const biggest = d3.sort(inTurn.slice(0, LIST_LENGTH), (row) => -movementOf(row));
  const note = [
    `${outlook.isCount ? "In the expected number" : "In points"}, ${changedSince(outlook)}`,
    biggest.some(whyMoved) ? ", each with its main reason." : ".",
  ];
  const cells = (row) => [
    el("td.number.soft", `${figureText(row, row.previous)} to ${figureText(row)}`),
    el("td.number.strong", changeText(row)),
  ];
  const why = (row) => whyMoved(row) && el("small", { title: whyMoved(row).text }, whyMoved(row).title);
  return shortList("Biggest changes", note, biggest, `No ${outlook.units.one} moved enough to mention.`, cells, why);
}

function highestList(outlook, title) {
  const { isCount, target, period } = outlook;
  const named = outlook !== state.lead && `Chance of ${eventOf(outlook)} ${during(target, period)}.`;
  const note = isCount ? `${measureOf(outlook)}, with the 90% range.` : named || `${measureOf(outlook)}.`;
  const cells = (row) => [
    outlook.isCount ? el("td.number.soft", rangeText(row)) : el("td.bar-cell", chanceBar(row.value)),
    el("td.number.strong", figureData(row)),
  ];
  return shortList(title, note, outlook.known.slice(0, LIST_LENGTH), `No ${outlook.units.one} has a record.`, cells);
}

function shortList(title, note, rows, ifEmpty, cells, detail = () => null) {
  const heading = ({ outlook }) =>
    el("tr.divided", el("td", { colspan: 3 }, `${capitalised(outlook.units.many)}: the chance of ${eventOf(outlook)}`));
  const line = (row) =>
    el(
      "tr",
      { "data-country": row.code, "data-place": row.place },
      el(
        "th",
        { scope: "row" },
        placeButton(row, true),
        row.note && "*",
        row.outlook.isBelow &&
          (row.coordinates
            ? [" ", el("span.within.coordinates", row.coordinates), el("small", row.whereabouts)]
            : el("span.within", ` ${row.whereabouts}`)),
        detail(row),
      ),
      cells(row),
    );
  const isMixed = title === WATCH && !state.lead.isBelow;
  const lines = d3
    .groups(rows, (row) => row.outlook)
    .map(([outlook, own]) => [isMixed && outlook.isBelow && heading(own[0]), own.map(line)]);
  return [
    el("h2.small", title),
    el("p.note", note),
    el(
      "div",
      rows.length ? el("table.short", { "aria-label": title }, el("tbody", lines)) : el("p.empty", ifEmpty),
      rows.filter((row) => row.note).map((row) => el("small.footnote", `* ${row.note}`)),
    ),
  ];
}

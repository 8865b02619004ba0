// The table of all countries or places: sorting, searching and the download.

const ROWS_AT_FIRST = 20;
const MOST_ROWS = 300; // more than there are countries; the search and the download reach every place
const listing = { column: "chance", descending: true, showsAll: false };

function columnsOf({ units, isCount, isBelow, target, period, rows }) {
  const guess = () => el("span.guess", "a guess");
  const named = (row) => [placeButton(row), isBelow && el("small.narrow", row.whereabouts), row.note && el("small", row.note)];
  const happened = ({ outcome }) =>
    outcome == null ? NONE : isCount ? amount(outcome) : [el("span.soft", "No"), el("strong", "Yes")][outcome];
  return present([
    { name: "name", title: capitalised(units.one), tag: "th", cell: named, ascends: true },
    { name: "region", title: isBelow ? "Country" : "Region", tag: "td.soft.wide", cell: (row) => (isBelow ? row.whereabouts : row.region), ascends: true },
    {
      name: "chance",
      title: isCount ? "Expected" : "Chance",
      tag: isCount ? "td.number.strong" : "td.chance",
      value: (row) => (isKnown(row) ? row.value : null),
      cell: (row) =>
        isCount
          ? [!isKnown(row) && [guess(), " "], figureData(row)]
          : el("div", figureData(row), isKnown(row) ? chanceBar(row.value) : guess()),
    },
    { name: "change", title: "Change", tag: "td.number.change", cell: changeText },
    (isCount || !isBelow) && {
      name: "range",
      title: isCount ? "90% range" : "Forecasters’ range",
      tag: "td.number.soft.wide",
      value: ({ range: [low, high] }) => high - low,
      cell: rangeText,
    },
    isCount && {
      name: "escalation",
      title: "Gets worse",
      tag: "td.number.wide",
      value: (row) => row.figure("escalation"),
      cell: (row) => chanceText(row.figure("escalation")),
    },
    {
      name: "status",
      title: "Past year",
      tag: "td.past.wide",
      value: (row) => (["stale", "uncovered"].includes(row.status) ? null : d3.sum(pastYear(row))),
      cell: (row) => el("div", yearStrip(row), el("span.soft", STATUS[row.status])),
    },
    rows.some((row) => row.outcome != null) && {
      name: "outcome",
      title: `${isCount ? "Recorded" : "Happened"}${isProvisional(target, period) ? " (provisional)" : ""}`,
      tag: "td.number",
      cell: happened,
    },
  ]);
}

const pastPeriods = ({ origin }) => d3.range(origin + 1 - PER_YEAR, origin + 1);
const pastYear = ({ outlook: { target }, index }) => pastPeriods(target).map((at) => outcomeAt(target, index, at));

function yearStrip(row) {
  const { target } = row.outlook;
  const [year, periods] = [pastYear(row), pastPeriods(target)];
  const mark = (outcome, place) =>
    el(`${["i.calm", "i.event"][outcome] ?? "i.unknown"}${isProvisional(target, periods[place]) ? ".draft" : ""}`);
  const label = `Happened in ${d3.sum(year)} of the last ${PER_YEAR} ${UNIT}s`;
  return el("span.strip", { role: "img", "aria-label": label }, year.map(mark));
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replaceAll("’", "'").toLowerCase();

function sortedRows(columns) {
  const column = columns.find(({ name }) => name === listing.column);
  if (!column) {
    Object.assign(listing, { column: "chance", descending: true });
    return sortedRows(columns);
  }
  const { rows, known } = state.lead;
  if (column.name === "chance" && listing.descending) return known.concat(rows.filter((row) => !isKnown(row)));
  const values = new Map(rows.map((row) => [row, column.value ? column.value(row) : row[column.name]]));
  const isMissing = (row) => values.get(row) == null || Number.isNaN(values.get(row));
  const words = new Intl.Collator("en");
  const compare = (a, b) => (typeof a === "string" ? words.compare(a, b) : a - b);
  const sorted = rows.filter((row) => !isMissing(row));
  sorted.sort((a, b) => (listing.descending ? -1 : 1) * compare(values.get(a), values.get(b)));
  return sorted.concat(rows.filter(isMissing));
}

function sortBy(column) {
  listing.descending = listing.column === column.name ? !listing.descending : !column.ascends;
  listing.column = column.name;
  drawTable();
  byId(`sort-${column.name}`).focus();
}

function drawTable() {
  const { rows, units, isCount, isBelow, target } = state.lead;
  const columns = columnsOf(state.lead);
  const sorted = sortedRows(columns);
  const heading = (column) =>
    el(
      column.tag.replace(/^td/, "th"),
      {
        scope: "col",
        "aria-sort": column.name !== listing.column ? null : listing.descending ? "descending" : "ascending",
      },
      // Chromium leaves a button's text out when it repeats the headings on a later sheet.
      state.isPrinting
        ? column.title
        : el("button.sort", { type: "button", id: `sort-${column.name}`, click: () => sortBy(column) }, column.title),
    );
  byId("table").tHead.replaceChildren(el("tr", columns.map(heading)));

  const query = folded(byId("search").value.trim());
  const matches = (row) => folded([row.name, row.place, row.code, row.region].join("\n")).includes(query);
  const found = query ? sorted.filter(matches) : sorted;
  const isLong = !query && !state.isPrinting && found.length > 2 * ROWS_AT_FIRST;
  const most = state.isPrinting && isBelow ? 2 * ROWS_AT_FIRST : MOST_ROWS;
  const shown = found.slice(0, isLong && !listing.showsAll ? ROWS_AT_FIRST : most);
  const line = (row) =>
    el(
      "tr",
      { "data-country": row.code, "data-place": row.place },
      columns.map(({ tag, cell }) => el(tag, { scope: tag === "th" ? "row" : null }, cell(row))),
    );
  byId("table").tBodies[0].replaceChildren(...shown.map(line));
  const searched = isBelow ? `Search ${units.one} or country` : "Search country or region";
  Object.assign(byId("search"), { placeholder: searched, ariaLabel: searched });
  fill(
    "table-count",
    shown.length
      ? `${whole(shown.length)} of ${count(rows.length, units.one, units.many)}. ` +
          `Change is ${isCount ? "" : "in percentage points, "}${changedSince(state.lead)}.` +
          (isProvisional(target, target.origin) ? ` Pale ${UNIT}s are provisional.` : "")
      : `No ${units.one} matches “${byId("search").value.trim()}”.`,
  );
  byId("show-all").hidden = !isLong;
  const more = found.length > MOST_ROWS ? `Show ${MOST_ROWS}` : `Show all ${whole(found.length)}`;
  fill("show-all", listing.showsAll ? "Show fewer" : more);
}

/** Text that a spreadsheet would run as a formula gets an apostrophe in front. */
const defused = (value) =>
  typeof value === "string" && /^\s*[=+\-@＝＋－＠]|^[\t\r]/.test(value) ? `'${value}` : value;

function downloadTable() {
  const { target, view, period, isCount, isBelow, last } = state.lead;
  const sizes = (target.sizes ?? []).map((size) => `at_least_${size}`);
  const figures = isCount ? ["mean", "q05", "q25", "q50", "q75", "q95", ...sizes, "escalation"] : [];
  const hasNotes = Object.keys(target.notes).length > 0;
  const question = {
    origin: periodCode(target.origin),
    period: periodCode(period),
    horizon: view.horizon,
    target: defused(target.name),
  };
  const records = sortedRows(columnsOf(state.lead)).map((row) => ({
    ...question,
    country: row.code,
    ...(isBelow && { place: defused(row.place) }),
    name: defused(row.name),
    ...(isCount ? Object.fromEntries(figures.map((name) => [name, row.figure(name)])) : { probability: row.value }),
    [last ? "previous" : isCount ? LAST_YEAR : YEAR_RATE]: row.previous,
    ...(view.forecasters && { lowest_forecaster: row.range[0], highest_forecaster: row.range[1] }),
    status: row.status,
    outcome: row.outcome,
    ...(isProvisional(target, period) && { provisional: row.outcome == null ? null : true }),
    ...(hasNotes && { note: defused(row.note) }),
    ...(FIGURES.simulated && { simulated: true }),
  }));
  // The byte-order mark makes Excel read the accents.
  const href = URL.createObjectURL(new Blob(["\ufeff", d3.csvFormat(records), "\n"], { type: "text/csv" }));
  const name = ["tocsin", FIGURES.simulated && "simulated", target.name, periodCode(period)];
  el("a", {
    href,
    download: `${present(name)
      .join("-")
      .replace(/[^\p{L}\p{N}_-]+/gu, "_")}.csv`,
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

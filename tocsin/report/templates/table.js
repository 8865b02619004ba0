// The table of all countries: sorting, searching and the download.

const ROWS_AT_FIRST = 20;
const listing = { column: "chance", descending: true, showsAll: false };

const COLUMNS = [
  { name: "name", title: "Country", tag: "th", cell: (row) => countryButton(row), ascends: true },
  { name: "region", title: "Region", tag: "td.soft.wide", cell: (row) => row.region, ascends: true },
  {
    name: "chance",
    title: "Chance",
    tag: "td.chance",
    value: (row) => (isKnown(row) ? row.chance : null),
    cell: (row) =>
      el("div", chanceText(row.chance), isKnown(row) ? chanceBar(row.chance) : el("span.guess", "a guess")),
  },
  { name: "change", title: "Change", tag: "td.number.change", cell: (row) => changeText(row.change) },
  {
    name: "spread",
    title: "Forecasters’ range",
    tag: "td.number.soft.wide",
    value: (row) => row.high - row.low,
    cell: ({ low, high }) => [...new Set([percent(low), percent(high)])].join(" to "),
  },
  {
    name: "status",
    title: "Past year",
    tag: "td.past.wide",
    value: (row) => (["stale", "uncovered"].includes(row.status) ? null : d3.sum(pastYear(row))),
    cell: (row) => el("div", yearStrip(row), el("span.soft", STATUS[row.status])),
  },
  {
    name: "outcome",
    title: "Happened",
    tag: "td.number",
    cell: (row) => [el("span.soft", "No"), el("strong", "Yes")][row.outcome] ?? NONE,
  },
];

const pastYear = (row) => d3.range(ORIGIN + 1 - PER_YEAR, ORIGIN + 1).map((period) => outcomeAt(row.index, period));

const yearStrip = (row) =>
  el(
    "span.strip",
    { role: "img", "aria-label": `Happened in ${d3.sum(pastYear(row))} of the last ${PER_YEAR} ${UNIT}s` },
    pastYear(row).map((outcome) => el(["i.calm", "i.event"][outcome] ?? "i.unknown")),
  );

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replaceAll("’", "'").toLowerCase();

function sortedRows() {
  const column = COLUMNS.find(({ name }) => name === listing.column);
  const value = column.value ?? ((row) => row[column.name]);
  const isMissing = (row) => value(row) == null || Number.isNaN(value(row));
  const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b, "en") : a - b);
  const known = state.rows.filter((row) => !isMissing(row));
  known.sort((a, b) => (listing.descending ? -1 : 1) * compare(value(a), value(b)));
  return [...known, ...state.rows.filter(isMissing)];
}

function sortBy(column) {
  listing.descending = listing.column === column.name ? !listing.descending : !column.ascends;
  listing.column = column.name;
  drawTable();
  byId(`sort-${column.name}`).focus();
}

function drawTable() {
  const isSettled = state.rows.some((row) => row.outcome != null);
  const columns = COLUMNS.filter(({ name }) => isSettled || name !== "outcome");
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
  const found = sortedRows().filter((row) =>
    [row.name, row.code, row.region].some((text) => folded(text).includes(query)),
  );
  const isLong = !query && !state.isPrinting && found.length > 2 * ROWS_AT_FIRST;
  const shown = isLong && !listing.showsAll ? found.slice(0, ROWS_AT_FIRST) : found;
  const line = (row) =>
    el(
      "tr",
      { "data-country": row.code },
      columns.map(({ tag, cell }) => el(tag, { scope: tag === "th" ? "row" : null }, cell(row))),
    );
  byId("table").tBodies[0].replaceChildren(...shown.map(line));
  const since = hasLastOutlook() ? `since last ${UNIT}’s outlook` : "from the 12-month rate";
  fill(
    "table-count",
    shown.length
      ? `${whole(shown.length)} of ${count(state.rows.length, "country", "countries")}. ` +
          `Change is in percentage points, ${since}.`
      : `No country matches “${byId("search").value.trim()}”.`,
  );
  byId("show-all").hidden = !isLong;
  fill("show-all", listing.showsAll ? "Show fewer" : `Show all ${whole(found.length)}`);
}

/** Text that a spreadsheet would run as a formula gets an apostrophe in front. */
const defused = (value) =>
  typeof value === "string" && /^\s*[=+\-@＝＋－＠]|^[\t\r]/.test(value) ? `'${value}` : value;

function downloadTable() {
  const records = sortedRows().map((row) => ({
    origin: periodCode(ORIGIN),
    period: periodCode(forecastPeriod()),
    horizon: state.view.horizon,
    target: defused(state.target.name),
    country: row.code,
    name: defused(row.name),
    probability: row.chance,
    [hasLastOutlook() ? "previous" : YEAR_RATE]: row.previous,
    lowest_forecaster: row.low,
    highest_forecaster: row.high,
    status: row.status,
    outcome: row.outcome,
    ...(FIGURES.simulated && { simulated: true }),
  }));
  // The byte-order mark makes Excel read the accents.
  const href = URL.createObjectURL(new Blob(["\ufeff", d3.csvFormat(records), "\n"], { type: "text/csv" }));
  const name = ["tocsin", FIGURES.simulated && "simulated", state.target.name, periodCode(forecastPeriod())];
  el("a", {
    href,
    download: `${present(name)
      .join("-")
      .replace(/[^\p{L}\p{N}_-]+/gu, "_")}.csv`,
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// The top of the page: the headline, and the three short lists.

const LIST_LENGTH = 10;
const LEAST_CHANGE = 0.005;

const hasMoved = (row) => Math.abs(row.change) >= LEAST_CHANGE && percent(row.previous) !== percent(row.chance);

function drawOutlook() {
  const { target, view } = state;
  const rows = state.rows.filter(isKnown);
  const made = wasLive(ORIGIN)
    ? el("span.chip.live", `Made live on ${dayName(FIGURES.run.date)}`)
    : el("span.chip", "Backfilled: not made at the time");
  fill("eyebrow", el("span", `${count(view.horizon, UNIT)} ahead, from data up to ${periodName(ORIGIN)}`), made);
  fill("title", `${readable(target.name)}: outlook for ${periodName(forecastPeriod())}`);
  d3.selectAll(".subject").text(`${readable(target.name)}, ${count(view.horizon, UNIT)} ahead`);
  fill("definition", el("strong", "What counts as the event: "), sentence(target.description));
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

  const movers = d3.sort(rows.filter(hasMoved), (row) => -Math.abs(row.change));
  const watched = rows.filter((row) => row.status === "quiet");
  fill(
    "lede",
    headline(
      rows,
      movers.find((row) => row.change > 0),
      watched[0],
    ),
  );

  fill(
    "highest",
    shortList(
      "Highest risks",
      `Chance in ${periodName(forecastPeriod())}.`,
      rows,
      "No country has a record.",
      (row) => [el("td.bar-cell", chanceBar(row.chance)), el("td.number.strong", chanceText(row.chance))],
    ),
  );
  const since = hasLastOutlook()
    ? `In points, since last ${UNIT}’s outlook.`
    : "In points, from the 12-month rate.";
  // Rises and falls take turns, so that a month of many falls does not push the warnings off the list.
  const [rises, falls] = [1, -1].map((sign) => movers.filter((row) => Math.sign(row.change) === sign));
  const inTurn = present(d3.range(LIST_LENGTH).map((place) => [rises[place], falls[place]]));
  const biggest = d3.sort(inTurn.slice(0, LIST_LENGTH), (row) => -row.change);
  fill(
    "changes",
    shortList("Biggest changes", since, biggest, "No country moved by half a point.", (row) => [
      el("td.number.soft", `${percent(row.previous)} to ${percent(row.chance)}`),
      el("td.number.strong", changeText(row.change)),
    ]),
  );
  fill(
    "watch",
    shortList(
      "Watch list",
      "Quiet for a year, and most at risk of an onset.",
      watched,
      "No country is known to be quiet.",
      (row) => [el("td.number.soft", lastSeen(row)), el("td.number.strong", chanceText(row.chance))],
    ),
  );
}

function headline(rows, riser, watched) {
  if (!rows.length) return "The source has no record of any of these countries, so every forecast is a guess.";
  const likely = rows.filter((row) => row.chance > 0.5).length;
  const all = count(rows.length, "country", "countries") + (rows.length < state.rows.length ? " on record" : "");
  const named = (row) => el("strong", row.name);
  return [
    likely
      ? `The event is more likely than not in ${whole(likely)} of ${all}. `
      : `No country has a chance above 50%; ${rows[0].name} has the highest, at ${percent(rows[0].chance)}. `,
    riser && hasLastOutlook() && ["The risk rose most in ", named(riser), `, to ${percent(riser.chance)}. `],
    watched && ["Of the quiet countries, ", named(watched), ` is most at risk, at ${percent(watched.chance)}.`],
  ];
}

function lastSeen(row) {
  const period = state.target.lastEvent[row.index];
  return period == null ? "none on record" : `last ${shortPeriod(period)}`;
}

function shortList(title, note, rows, ifEmpty, cells) {
  const lines = rows
    .slice(0, LIST_LENGTH)
    .map((row) => el("tr", { "data-country": row.code }, el("th", { scope: "row" }, countryButton(row)), cells(row)));
  return [
    el("h2.small", title),
    el("p.note", note),
    lines.length ? el("table.short", { "aria-label": title }, el("tbody", lines)) : el("p.empty", ifEmpty),
  ];
}

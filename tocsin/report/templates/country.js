// One country: its forecast, the reasons, and its past forecasts against what happened.

const LEAST_REASON = 0.15;
const standing = d3.scaleThreshold(
  [0.1, 0.4, 0.6, 0.9],
  ["among the lowest", "lower than most", "about typical", "higher than most", "among the highest"],
);

function openCountry(code) {
  const row = state.rows.find((candidate) => candidate.code === code);
  if (!row) return byId("country").close();
  state.country = code;
  byId("map-tip").hidden = true;
  if (!byId("country").open) byId("country").showModal();
  drawCountry(row);
  byId("country").scrollTop = 0;
  remember();
}

function drawCountry(row) {
  const horizons = state.target.views.map((view) =>
    el(
      "button.horizon",
      {
        type: "button",
        id: `at-${view.horizon}`,
        "aria-pressed": view === state.view,
        click: () => {
          choose(state.target.name, view.horizon);
          remember();
          byId(`at-${view.horizon}`)?.focus();
        },
      },
      chanceText(view.chance[row.index]),
      el("small", shortPeriod(ORIGIN + view.horizon)),
    ),
  );
  fill("country-name", row.name, el("small", `${readable(state.target.name)}, from data up to ${shortPeriod(ORIGIN)}`));
  fill(
    "country-body",
    el("div.horizons", { role: "group", "aria-label": "Chance at each horizon" }, horizons),
    el("div.block", el("h3", `Why ${percent(row.chance)}`), el("ul.reasons", reasonsFor(row).map((text) => el("li", text)))),
    el("div.block", el("h3", "Forecasts against what happened"), el("div", { id: "history" })),
    el("div.two", el("div.block", opinionsOn(row)), el("div.block", evidenceOn(row))),
  );
  drawHistory(row);
}

function reasonsFor(row) {
  const outcome = [
    `As it turned out, it did not happen in ${periodName(forecastPeriod())}.`,
    `As it turned out, it happened in ${periodName(forecastPeriod())}.`,
  ][row.outcome];
  // A record that the forecasters never saw is no reason for what they say.
  const record = state.target.usesHistory
    ? [ownRecord(row), latestCount(row), nextDoor(row)]
    : "The forecasters are not shown where this event happened before, so the forecast rests on other data.";
  return present([record, contextReasons(row), agreement(row), movement(row), outcome]);
}

function ownRecord({ index, status }) {
  const { firstKnown, lastKnown, lastEvent } = state.target;
  if (status === "uncovered") {
    return "The source has no record of this country, so the forecast rests on other data alone. Treat it as a guess.";
  }
  if (status === "stale") return `The source’s record of this country ends in ${periodName(lastKnown[index])}.`;
  if (lastEvent[index] == null) return `It has not happened here since the record began, in ${periodName(firstKnown[index])}.`;
  if (status === "quiet") return `It has not happened here since ${periodName(lastEvent[index])}, so it would be a new onset.`;
  const year = d3.range(PER_YEAR).map((back) => outcomeAt(index, lastKnown[index] - back));
  const known = year.filter((outcome) => outcome != null).length;
  const latest = `most recently in ${periodName(lastEvent[index])}`;
  return d3.sum(year) === known
    ? `It happened here in each of the last ${count(known, UNIT)} on record.`
    : `It happened here in ${d3.sum(year)} of the last ${count(known, UNIT)}, ${latest}.`;
}

/** How near the threshold the country came, for a target that has one. */
function latestCount({ index, status }) {
  const { threshold, counted, lastKnown, latest } = state.target;
  const [before, last] = latest[index];
  if (threshold == null || last == null || status === "stale" || !(last || before)) return null;
  const earlier = before == null ? "" : `, after ${amount(before)} the ${UNIT} before`;
  const figure = counted ? `${amount(last)} ${last === 1 ? counted.slice(0, -1) : counted}` : `a total of ${amount(last)}`;
  return `The source records ${figure} in ${periodName(lastKnown[index])}${earlier}. The threshold is ${amount(threshold)}.`;
}

function nextDoor(row) {
  const statuses = row.neighbours.map((index) => statusOf(state.target, index));
  const known = statuses.filter((status) => status !== "uncovered" && status !== "stale").length;
  if (!known) return null;
  const troubled = row.neighbours.filter((_, place) => ["ongoing", "recent"].includes(statuses[place]));
  const names = listOf(troubled.map((index) => FIGURES.countries[index].name).sort());
  return troubled.length
    ? `In the past year it happened next door, in ${names}.`
    : "No neighbour on record had it in the past year.";
}

function evidenceOf(row) {
  const { factors, parts } = state.view.reasons;
  return parts[row.index].map(([factor, value, logOdds, exceeded]) => {
    const [kind, name, label] = factors[factor];
    if (kind === "forecaster") {
      const opinion = row.opinions.find(({ model }) => model === name);
      return { kind, logOdds, title: modelName(name), reading: `says ${percent(opinion?.chance)}` };
    }
    const reading = kind !== "context" ? null : value == null ? "unknown" : amount(value);
    return { kind, logOdds, exceeded, reading, title: kind === "country" ? "The country’s own past" : variableName(name, label) };
  });
}

function contextReasons(row) {
  return evidenceOf(row)
    .filter(({ kind, logOdds }) => kind === "context" && Math.abs(logOdds) >= LEAST_REASON)
    .slice(0, 3)
    .map(({ title, reading, exceeded, logOdds }) => {
      const among = exceeded == null ? "" : `, ${standing(exceeded)}`;
      return `“${title}” is ${reading}${among}. That goes with ${logOdds > 0 ? "higher" : "lower"} risk.`;
    });
}

function agreement({ opinions, low, high }) {
  if (opinions.length < 2) return null;
  if (percent(low) === percent(high)) return `All ${opinions.length} forecasters say ${percent(low)}.`;
  if (high - low < 0.1) return `The ${opinions.length} forecasters are close: ${percent(low)} to ${percent(high)}.`;
  const [doubter, believer] = [d3.least, d3.greatest].map((pick) => modelName(pick(opinions, (o) => o.chance).model));
  return `The forecasters differ, from ${percent(low)} (${doubter}) to ${percent(high)} (${believer}).`;
}

function movement(row) {
  if (!hasLastOutlook() || !hasMoved(row)) return null;
  const along = (opinion) => (opinion.chance - opinion.before) * Math.sign(row.change);
  const mover = d3.greatest(row.opinions.filter((opinion) => opinion.before != null && along(opinion) > 0), along);
  const most = mover && along(mover) >= 0.02 ? ` The forecaster “${modelName(mover.model)}” moved most, from ${percent(mover.before)} to ${percent(mover.chance)}.` : "";
  return `It is ${row.change > 0 ? "up" : "down"} from ${percent(row.previous)} in last ${UNIT}’s outlook.${most}`;
}

function opinionsOn(row) {
  const line = ({ model, chance }) =>
    el(
      model === ANSWER ? "tr.answer" : "tr",
      { "data-model": model },
      namedModel(model),
      el("td.bar-cell", chanceBar(chance)),
      el("td.number", chanceText(chance)),
    );
  const opinions = [{ model: ANSWER, chance: row.chance }, ...d3.sort(row.opinions, (opinion) => -opinion.chance)];
  return [
    el("h3", "What each forecaster says"),
    el("p.note", "Tocsin’s answer corrects for how they have done in the past, so it can lie outside their range."),
    el("table.short", { id: "opinions" }, el("tbody", opinions.map(line))),
  ];
}

function evidenceOn(row) {
  const { prior, rest } = state.view.reasons;
  if (prior == null) return null;
  const parts = evidenceOf(row);
  if (Math.abs(rest[row.index]) >= 0.05) parts.push({ title: "Everything else", logOdds: rest[row.index] });
  const weight = new Map(state.view.weights.combiner).get(NETWORK)?.[ORIGIN];
  const reach = Math.max(1, ...parts.map(({ logOdds }) => Math.abs(logOdds)));
  const line = ({ title, reading, logOdds }) => {
    const [length, rises] = [Math.abs(logOdds) / reach / 2, logOdds > 0];
    const style = `left:${position(rises ? 0.5 : 0.5 - length)};width:${position(length)}`;
    return el(
      "tr",
      el("th", { scope: "row" }, title, reading && el("span.soft", ` ${reading}`)),
      el("td.bar-cell", el("span.track.centred", el(rises ? "span.fill.rises" : "span.fill.falls", { style }))),
      el(rises ? "td.number.up" : "td.number.down", `${rises ? "×" : "÷"}${Math.exp(Math.abs(logOdds)).toFixed(1)}`),
    );
  };
  return [
    el("h3", "What the evidence does to the odds"),
    el(
      "p.note",
      `The network starts at ${percent(1 / (1 + Math.exp(-prior)))} and ends at ${percent(row.network)}. `,
      weight != null && `It has ${share(weight)} of the weight in the answer. `,
      "These are associations, not causes.",
    ),
    el("table.short", el("tbody", parts.map(line))),
  ];
}

function drawHistory(row) {
  const forecasts = historyOf(row.index);
  const last = forecastPeriod();
  const first = Math.max(0, Math.min(forecasts[0].period, last - 2 * PER_YEAR));
  const byPeriod = d3.index(forecasts, (forecast) => forecast.period);
  const periods = d3.range(first, last + 1).map((period) => ({
    chance: null,
    ...byPeriod.get(period),
    period,
    outcome: outcomeAt(row.index, period),
  }));
  // Low risks would vanish on a full scale.
  const top = [0.05, 0.1, 0.25, 0.5, 1].find((limit) => forecasts.every(({ chance, high }) => Math.max(chance, high) <= limit));
  const span = { x1: ({ period }) => period - 0.5, x2: ({ period }) => period + 0.5 };
  const isAlone = ({ period }) => !byPeriod.has(period - 1) && !byPeriod.has(period + 1);
  const describe = ({ period, chance, outcome, live }) =>
    present([
      periodName(period),
      chance != null && `Forecast ${percent(chance)} (${live ? "live" : "backfilled"})`,
      ["Did not happen", "Happened"][outcome] ?? "Outcome unknown",
    ]).join("\n");
  const strip = (outcome, fill) =>
    Plot.rect(periods.filter((period) => period.outcome === outcome), { ...span, y1: -0.15 * top, y2: -0.07 * top, fill, inset: 0.3 });
  const drawing = chart("history", `Past forecasts for ${row.name}, and what happened`, {
    height: 240,
    marginLeft: 38,
    marginRight: 10,
    marginTop: 12,
    x: { domain: [first - 0.5, last + 0.5], label: null, ...timeTicks(first, last, widthOf("history")) },
    y: { domain: [-0.16 * top, top], ticks: d3.range(6).map((step) => (step * top) / 5), tickFormat: share, tickSize: 0, grid: true, label: null },
    marks: [
      Plot.rect(forecasts, { ...span, y1: "low", y2: "high", fill: COLOURS.band, shapeRendering: "crispEdges" }),
      strip(null, "url(#hatch)"),
      strip(0, COLOURS.rule),
      strip(1, COLOURS.red),
      Plot.line(periods, { x: "period", y: "chance", stroke: COLOURS.blue, strokeWidth: 2 }),
      Plot.dot(forecasts.filter((f) => isAlone(f) || f.period === last), { x: "period", y: "chance", r: 3.5, stroke: COLOURS.blue, fill: "#fff" }),
      Plot.dot(forecasts.filter((f) => f.live), { x: "period", y: "chance", r: 3.5, fill: COLOURS.ink, className: "made-live" }),
      Plot.tip(periods, Plot.pointerX({ x: "period", y: (period) => period.chance ?? 0, title: describe })),
    ],
  });
  const legend = [
    key("line", `Forecast ${count(state.view.horizon, UNIT)} before${forecasts.some((f) => f.live) ? "" : ", all backfilled"}`),
    forecasts.some((f) => f.live) && key("dot", "Made live; the rest backfilled"),
    key("band", "Forecasters’ range"),
    key("event", "Happened"),
    key("calm", "Did not"),
    periods.some(({ outcome }) => outcome == null) && key("unknown", "Unknown"),
  ];
  fill("history", el("div.legend", legend), drawing);
}

/** Whole years where the span has enough of them, and otherwise months or quarters. */
function timeTicks(first, last, width) {
  const room = Math.max(2, width / 90);
  const steps = UNIT === "month" ? [1, 3, 6, 12, 24, 60] : [1, 2, 4, 8, 20];
  const step = steps.find((length) => (last - first) / length <= room) ?? steps.at(-1);
  return {
    ticks: d3.range(first, last + 1).filter((period) => (FIGURES.firstPeriod + period) % step === 0),
    tickFormat: step >= PER_YEAR ? (period) => String(dateOf(period).getUTCFullYear()) : shortPeriod,
  };
}

// One country: its forecast, the reasons, and each forecaster's opinion.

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
    el(
      "div.block",
      el("h3", `Why ${percent(row.chance)}`),
      el(
        "ul.reasons",
        reasonsFor(row).map((text) => el("li", text)),
      ),
    ),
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
  if (lastEvent[index] == null)
    return `It has not happened here since the record began, in ${periodName(firstKnown[index])}.`;
  if (status === "quiet")
    return `It has not happened here since ${periodName(lastEvent[index])}, so it would be a new onset.`;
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
  const figure = counted
    ? `${amount(last)} ${last === 1 ? counted.slice(0, -1) : counted}`
    : `a total of ${amount(last)}`;
  const when = periodName(lastKnown[index]);
  return `The source records ${figure} in ${when}${earlier}. The threshold is ${amount(threshold)}.`;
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
    return {
      kind,
      logOdds,
      exceeded,
      reading,
      title: kind === "country" ? "The country’s own past" : variableName(name, label),
    };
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
  const mover = d3.greatest(
    row.opinions.filter((opinion) => opinion.before != null && along(opinion) > 0),
    along,
  );
  const most =
    mover && along(mover) >= 0.02
      ? ` The forecaster “${modelName(mover.model)}” moved most, ` +
        `from ${percent(mover.before)} to ${percent(mover.chance)}.`
      : "";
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

// Why a country or place has its forecast: the drivers, its record, and each forecaster's opinion.

const LEAST_REASON = 0.15;
const standing = d3.scaleThreshold(
  [0.1, 0.4, 0.6, 0.9],
  ["among the lowest", "lower than most", "about typical", "higher than most", "among the highest"],
);

const DRIVERS_LISTED = 5;
const LEAST_DRIVER = 0.05;

function reasonsBlock(row) {
  const { target, last, view } = row.outlook;
  const [drivers, changes] = ["drivers", "changes"].map((which) => partsOf(row, which));
  const title = el("h3", `Why ${figureText(row)}`);
  if (!drivers.parts.length) {
    const reasons = reasonsFor(row).map((text) => el("li", text));
    const where = (target.drivers || target.level === "grid") && el("p.note.below", el("code", `tocsin explain ${row.place ?? row.code}`), " gives its drivers.");
    return el("div.block", title, el("ul.reasons", reasons), where);
  }
  const { isCount } = row.outlook;
  const start = figureText(row, isCount ? Math.expm1(drivers.base.size) : 1 / (1 + Math.exp(-drivers.base.size)));
  const borrowed = drivers.horizon !== view.horizon && `They were worked out for ${count(drivers.horizon, UNIT)} ahead. `;
  const why = el(
    "div.block",
    title,
    el("p.note", `What each driver ${isCount ? "adds to the expected number" : "does to the odds"}, from a start of ${start}. `, borrowed, "These are associations, not causes, and related drivers share the credit."),
    driverTable("drivers", drivers.parts, DRIVERS_LISTED, isCount ? drivers.base.size : null),
  );
  const hasMoved = last && movementOf(row) !== 0;
  const moved = el(
    "div.block",
    el("h3", "What changed"),
    el("p.note", movement(row), " ", asItTurnedOut(row)),
    driverTable("moves", changes.parts, 3, isCount ? Math.log1p(row.previous) : null),
  );
  if (hasMoved && changes.parts.length) return el("div.two", why, moved);
  return [why, el("p.note.below", movement(row), " ", asItTurnedOut(row))];
}

/** The weightiest parts, and the rest as one, so that they add up. A count has a `start`, as log(1 + its mean). */
function driverTable(id, parts, most, start) {
  const listed = parts.filter(({ size }, place) => place === 0 || Math.abs(size) >= LEAST_DRIVER).slice(0, most);
  const rest = d3.sum(parts.slice(listed.length), ({ size }) => size);
  const lines = listed.map(({ title, text, size }) => ({ words: [title, el("small", text)], size }));
  const others = { words: "Everything else", size: rest };
  if (start == null) return factorTable(Math.abs(rest) >= LEAST_DRIVER ? [...lines, others] : lines, id);
  const all = withAmounts([...lines, others], start);
  return factorTable(all.at(-1).steps || Math.abs(rest) >= LEAST_DRIVER ? all : all.slice(0, -1), id);
}

/** Each line's part of the move in a count's mean, rounded so that they lead from the start to the end as written. */
function withAmounts(lines, start) {
  const move = d3.sum(lines, ({ size }) => size);
  const ends = [start, start + move].map(Math.expm1);
  const digits = Math.max(...ends) >= 9.95 ? 0 : 1;
  const exact = lines.map(({ size }) => size * Math.exp(start) * (move ? Math.expm1(move) / move : 1) * 10 ** digits);
  const steps = exact.map(Math.round);
  const short = Math.round(ends[1] * 10 ** digits) - Math.round(ends[0] * 10 ** digits) - d3.sum(steps);
  const way = Math.sign(short);
  const free = d3.range(lines.length).filter((n) => steps[n] || exact[n] * way > 0);
  for (const n of d3.sort(free, (n) => way * (steps[n] - exact[n])).slice(0, Math.abs(short))) steps[n] += way;
  const written = (step) => (step ? d3.format(`+,.${digits}f`)(step / 10 ** digits) : "0");
  return lines.map((line, n) => ({ ...line, steps: steps[n], amount: written(steps[n]) }));
}

/** Each line's `size` is the logarithm of a factor. One with an `amount` shows that instead. */
function factorTable(lines, id) {
  const reach = Math.max(1, ...lines.map(({ size }) => Math.abs(size)));
  const line = ({ words, size, amount }) => {
    const [length, rises, factor] = [Math.abs(size) / reach / 2, size > 0, Math.exp(Math.abs(size))];
    const style = `left:${position(rises ? 0.5 : 0.5 - length)};width:${position(length)}`;
    const figure = `${rises ? "×" : "÷"}${factor >= 9.95 ? whole(factor) : factor.toFixed(factor < 1.05 ? 2 : 1)}`;
    return el(
      "tr",
      el("th", { scope: "row" }, words),
      el("td.bar-cell", el("span.track.centred", el(rises ? "span.fill.rises" : "span.fill.falls", { style }))),
      el(rises ? "td.number.up" : "td.number.down", el("data", { value: size }, amount ?? figure)),
    );
  };
  return el("table.short.factors", { id }, el("tbody", lines.map(line)));
}

function asItTurnedOut({ outcome, outlook: { target, period, isCount } }) {
  if (outcome == null) return null;
  const what = isCount ? `the source records ${amount(outcome)}` : ["it did not happen", "it happened"][outcome];
  const so = isProvisional(target, period) ? "On provisional figures" : "As it turned out";
  return `${so}, ${what} ${during(target, period)}.`;
}

/** For a forecast that has no drivers, such as one of 0.1.0. */
function reasonsFor(row) {
  const { target, view } = row.outlook;
  // A record that the forecasters never saw is no reason for what they say.
  const record = target.usesHistory
    ? [ownRecord(row), target.latest && latestCount(row), isCountryEvent(target) && nextDoor(row)]
    : "The forecasters are not shown where this event happened before, so the forecast rests on other data.";
  return present([record, view.history && [contextReasons(row), agreement(row)], movement(row), asItTurnedOut(row)]);
}

function ownRecord({ index, status, units, outlook: { target } }) {
  const { firstKnown, lastKnown, lastEvent } = target;
  if (status === "uncovered") {
    return `The source has no record of this ${units.one}, so the forecast rests on other data alone. Treat it as a guess.`;
  }
  if (status === "stale") return `The source’s record of this ${units.one} ends in ${periodName(lastKnown[index])}.`;
  if (lastEvent[index] == null)
    return `It has not happened here since the record began, in ${periodName(firstKnown[index])}.`;
  if (status === "quiet")
    return `It has not happened here since ${periodName(lastEvent[index])}, so it would be a new onset.`;
  const year = d3.range(PER_YEAR).map((back) => outcomeAt(target, index, lastKnown[index] - back));
  const known = year.filter((outcome) => outcome != null).length;
  const latest = `most recently in ${periodName(lastEvent[index])}`;
  return d3.sum(year) === known
    ? `It happened here in each of the last ${count(known, UNIT)} on record.`
    : `It happened here in ${d3.sum(year)} of the last ${count(known, UNIT)}, ${latest}.`;
}

/** How near the threshold the country came, for a target that has one. */
function latestCount({ index, status, outlook: { target } }) {
  const { threshold, counted, lastKnown, latest } = target;
  const [before, last] = latest[index];
  if (threshold == null || last == null || status === "stale" || !(last || before)) return null;
  const earlier = before == null ? "" : `, after ${amount(before)} the ${UNIT} before`;
  const figure = counted
    ? `${amount(last)} ${last === 1 ? counted.slice(0, -1) : counted}`
    : `a total of ${amount(last)}`;
  const draft = isProvisional(target, lastKnown[index]) ? "provisionally " : "";
  return `The source ${draft}records ${figure} ${during(target, lastKnown[index])}${earlier}. The threshold is ${amount(threshold)}.`;
}

function nextDoor(row) {
  const statuses = row.country.neighbours.map((index) => statusOf(row.outlook.target, index));
  const known = statuses.filter((status) => status !== "uncovered" && status !== "stale").length;
  if (!known) return null;
  const troubled = row.country.neighbours.filter((_, place) => ["ongoing", "recent"].includes(statuses[place]));
  const names = listOf(troubled.map((index) => FIGURES.countries[index].name).sort());
  return troubled.length
    ? `In the past year it happened next door, in ${names}.`
    : "No neighbour on record had it in the past year.";
}

function evidenceOf(row) {
  const { target, view } = row.outlook;
  const { factors, parts } = target.reasons[view.reasonsAt] ?? {};
  return (parts?.[row.index] ?? []).map(([factor, value, logOdds, exceeded]) => {
    const [kind, name, label] = factors[factor];
    if (kind === "forecaster") {
      const opinion = row.opinions.find(({ model }) => model === name);
      return { kind, logOdds, title: modelName(name), reading: view.reasonsAt === view.horizon && `says ${percent(opinion?.chance)}` };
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

function agreement({ opinions, range: [low, high] }) {
  if (opinions.length < 2) return null;
  if (percent(low) === percent(high)) return `All ${opinions.length} forecasters say ${percent(low)}.`;
  if (high - low < 0.1) return `The ${opinions.length} forecasters are close: ${percent(low)} to ${percent(high)}.`;
  const [doubter, believer] = [d3.least, d3.greatest].map((pick) => modelName(pick(opinions, (o) => o.chance).model));
  return `The forecasters differ, from ${percent(low)} (${doubter}) to ${percent(high)} (${believer}).`;
}

function movement(row) {
  if (!row.outlook.last || !movementOf(row)) return null;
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
  const since = `It is ${row.change > 0 ? "up" : "down"} from ${figureText(row, row.previous)} in last ${UNIT}’s outlook.`;
  return row.outlook.target.changes ? since : since + most;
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
  const { target, view, now } = row.outlook;
  const { prior, rest } = target.reasons[view.reasonsAt] ?? {};
  if (prior == null) return null;
  const parts = evidenceOf(row);
  if (Math.abs(rest[row.index]) >= 0.05) parts.push({ title: "Everything else", logOdds: rest[row.index] });
  const weight = new Map(view.weights.combiner).get(NETWORK)?.at(-1);
  const lines = parts.map(({ title, reading, logOdds }) => ({
    words: [title, reading && el("span.soft", ` ${reading}`)],
    size: logOdds,
  }));
  const logOdds = prior + rest[row.index] + d3.sum(evidenceOf(row), (part) => part.logOdds);
  const end = view.reasonsAt === view.horizon ? now.get(NETWORK)?.[row.index] : 1 / (1 + Math.exp(-logOdds));
  return [
    el("h3", "The network’s own account"),
    el(
      "p.note",
      view.reasonsAt !== view.horizon && `This is for ${count(view.reasonsAt, UNIT)} ahead, the nearest that it learned. `,
      `The network starts at ${percent(1 / (1 + Math.exp(-prior)))} and ends at ${percent(end)}. `,
      weight != null && `It has ${share(weight)} of the weight in the answer. `,
      "These are associations, not causes.",
    ),
    factorTable(lines),
  ];
}

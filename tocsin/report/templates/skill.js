// The track record from the published scores: of counts and places, by horizon, and in the archive.

const lossOf = (scores) => scores.log_crps ?? scores.brier ?? scores.loss;
const isBaseline = ({ model }) => model === LAST_YEAR || FIGURES.baselines.includes(model);
const lossName = ({ kind }) => (kind === "count" ? "Log CRPS" : "Brier score");

/** A model's error against the better baseline's, as a share of that. Null without one that made any. */
function againstBaseline(scores, model = ANSWER) {
  const own = scores?.find((row) => row.model === model);
  const rival = own && d3.least(scores.filter(isBaseline), lossOf);
  return rival && lossOf(rival) > 0 ? { own, rival, part: lossOf(own) / lossOf(rival) - 1 } : null;
}

const lowerOrHigher = (part) => el("strong", `${points(part)}% ${part > 0 ? "higher" : "lower"}`);
const baselineName = ({ model }) => (model === LAST_YEAR ? "repeating the last 12 months" : `the better baseline (${modelName(model).toLowerCase()})`);

/** For a count or below the country, where the page holds scores and not the forecasts behind them. */
function drawSummedRecord(scores) {
  const { target, view, units, isCount } = state.lead;
  const own = scores.find(({ model }) => model === ANSWER);
  const against = againstBaseline(scores);
  const winners = scores.filter((row) => lossOf(row) < lossOf(own)).map(({ model }) => `“${modelName(model)}”`);
  const onsets = chosen("subset") === "all" && againstBaseline(view.scores.onset);
  const crps = isCount && against?.rival.crps > 0 && own.crps / against.rival.crps - 1;
  fill(
    "verdict",
    el(
      "p.lede",
      `Over ${count(own.rows, "forecast")}${subsetWords()}, Tocsin’s error was `,
      against ? [lowerOrHigher(against.part), ` than that of ${baselineName(against.rival)}. `] : `${fine(lossOf(own))}. `,
      winners.length ? `It lost to ${listOf(winners)}.` : "None of the forecasts below beat it.",
    ),
    el(
      "p",
      crps !== false && ["By plain CRPS, which the largest wars decide, it was ", lowerOrHigher(crps), ". "],
      onsets && [`In ${units.many} that had been quiet for a year, its error was `, lowerOrHigher(onsets.part), " than the baseline’s."],
    ),
    el(
      "p.note",
      "These scores cover the newest version of every forecast, live or backfilled, and have no intervals. ",
      backfilledWords(target),
      provisionalOutcomes(target),
    ),
  );
  fill(
    "rivals-note",
    isCount
      ? "CRPS is the error of a whole distribution, in the units of the count. Log CRPS is the same for the count’s logarithm, so that small conflicts matter too. Lower is better."
      : "The Brier score is the mean squared error of the probabilities: lower is better. Average precision says how well the events were ranked first: higher is better.",
  );
  const line = (row) =>
    el(
      row === own ? "tr.answer" : "tr",
      { "data-model": row.model },
      namedModel(row.model),
      el("td.number", el("data", { value: lossOf(row) }, fine(lossOf(row)))),
      el("td.number.wide", isCount ? amount(row.crps) : score(row.average_precision, 2)),
      el("td.number", row !== own && lossOf(row) > 0 && signed(lossOf(own) / lossOf(row) - 1)),
    );
  const headings = [
    "Forecast",
    el("th.number", lossName(target)),
    el("th.number.wide", isCount ? "CRPS" : "Average precision"),
    el("th.number", "Tocsin’s error, against it"),
  ];
  fill("rivals", table(headings, [own, ...scores.filter((row) => row !== own)].map(line)));
}

const SERIES_STYLES = [
  [COLOURS.blue, null],
  [COLOURS.red, "6 4"],
  [COLOURS.ink, "1 4"],
  ["#c9781c", "10 3 2 3"],
];

/** Lines over the horizons. Each series is a label and its points, which have `horizon` and `share`. */
function drawByHorizon(id, description, series, y, ...under) {
  const horizons = d3.sort(new Set(series.flatMap(([, line]) => line.map(({ horizon }) => horizon))));
  const ticks = horizons.length > 8 ? horizons.filter((h, at) => at === 0 || h === 3 || h % 6 === 0) : horizons;
  const marks = series.flatMap(([label, line], place) => {
    const [stroke, strokeDasharray] = SERIES_STYLES[place];
    const title = (point) => `${label}\n${count(point.horizon, UNIT)} ahead: ${share(point.share)}`;
    return [
      Plot.line(line, { x: "horizon", y: "share", stroke, strokeDasharray, strokeWidth: 2 }),
      Plot.dot(line, { x: "horizon", y: "share", fill: stroke, r: line.length > 12 ? 1.5 : 3.5, title }),
    ];
  });
  const drawing = chart(id, description, {
    height: 240,
    marginLeft: 42,
    marginBottom: 42,
    marginTop: 12,
    x: { type: "sqrt", ticks, tickFormat: "d", inset: 12, label: `${capitalised(UNIT)}s ahead`, labelAnchor: "center", labelArrow: "none" },
    y: { ticks: 5, tickFormat: share, tickSize: 0, grid: true, label: null, ...y },
    marks: [...under, ...marks],
  });
  const keyOf = ([label], place) => {
    const style = ["solid", "dashed", "dotted", "dashed"][place];
    return key("line", label, `border-top:2px ${style} ${SERIES_STYLES[place][0]}`);
  };
  fill(id, el("div.legend", series.map(keyOf)), drawing);
}

const shownTogether = () =>
  present([state.family.countries, state.family.places].map(({ chances, tolls }) => [chances ?? null, tolls ?? null]));

function drawSkill() {
  const lineOf = ({ views }) =>
    views.flatMap(({ horizon, scores }) => {
      const against = againstBaseline(scores[chosen("subset")]);
      return against ? { horizon, share: -against.part } : [];
    });
  const series = shownTogether()
    .map(({ target }) => [readable(target.name), lineOf(target)])
    .filter(([, line]) => line.length);
  byId("skill-block").hidden = d3.sum(series, ([, line]) => line.length) < 2 || chosen("made") !== "all";
  if (byId("skill-block").hidden) return;
  const zero = Plot.ruleY([0], { stroke: COLOURS.soft });
  drawByHorizon("skill", "How much lower the error was than the better baseline’s, by horizon", series, { nice: true }, zero);
}

function drawRanges() {
  const tolls = state.family.own.tolls ?? state.family.places.tolls;
  // Where nothing happens a range of 0 to 0 always holds, which would flatter the whole.
  const subset = chosen("subset") === "onset" ? "onset" : "continuing";
  const held = (tolls?.target.views ?? []).flatMap(({ horizon, scores }) => {
    const own = scores[subset]?.find(({ model }) => model === ANSWER);
    return own ? { horizon, ...own } : [];
  });
  byId("ranges-block").hidden = !held.length || chosen("made") !== "all";
  if (byId("ranges-block").hidden) return;
  const here = nearest(held, tolls.view.horizon);
  fill(
    "ranges-note",
    `For “${readable(tolls.target.name)}” in ${tolls.units.many} with ${subset === "onset" ? "none" : "any"} in the year before, `,
    `${count(here.horizon, UNIT)} ahead, the 90% range held `,
    el("strong", el("data", { value: here.coverage_90 }, share(here.coverage_90))),
    ` of outcomes and the 50% range ${share(here.coverage_50)}. Ends count as inside, so small counts hold more often.`,
  );
  const series = [90, 50].map((level) => [
    `${level}% range`,
    held.map((own) => ({ horizon: own.horizon, share: own[`coverage_${level}`] })),
  ]);
  const promised = Plot.ruleY([0.5, 0.9], { stroke: COLOURS.soft });
  drawByHorizon("ranges", "How often the ranges held, by horizon", series, { domain: [0, 1], ticks: [0, 0.25, 0.5, 0.75, 0.9] }, promised);
}

/** Outside forecasters, and any other model that answered only some of the questions. */
function drawOutside() {
  const { scores, outside } = state.lead.view;
  const shared = scores[chosen("subset")] ?? [];
  const ours = shared.find(({ model }) => model === ANSWER)?.brier;
  const complete = shared.filter(({ model }) => modelGloss(model) === OUTSIDE).map((row) => ({ ...row, ours }));
  const partial = (outside[chosen("subset")] ?? []).filter(({ model }) => modelGloss(model) === OUTSIDE || !modelGloss(model));
  const rows = [...complete, ...partial];
  byId("outside-block").hidden = !rows.length || chosen("made") !== "all";
  const line = (row) =>
    el(
      "tr",
      { "data-model": row.model },
      namedModel(row.model),
      el("td.number.wide", whole(row.rows)),
      el("td.number", el("data", { value: row.brier }, fine(row.brier))),
      el("td.number", el("data", { value: row.ours }, fine(row.ours))),
      el("td.number", row.brier > 0 ? signed(row.ours / row.brier - 1) : NONE),
    );
  const numbers = ["Its Brier score", "Tocsin’s", "Tocsin’s error, against it"].map((title) => el("th.number", title));
  fill("outside", table(["Forecaster", el("th.number.wide", "Forecasts"), ...numbers], rows.map(line)));
}

function archiveOf({ target, view }, subset) {
  const rows = target.archive.filter((row) => row.subset === subset);
  const horizon = nearest(rows, view.horizon)?.horizon;
  return rows.filter((row) => row.horizon === horizon);
}

/** Until there is a track record, the archive is the only evidence, so it stands open. */
function drawArchive(isOnlyEvidence) {
  const blocks = shownTogether().flatMap((outlook) => {
    const rows = d3.sort(archiveOf(outlook, "all"), lossOf);
    if (!rows.length) return [];
    const onsets = archiveOf(outlook, "onset");
    const against = (scores, row) => {
      const found = againstBaseline(scores, row.model);
      return el("td.number", found && found.own !== found.rival ? signed(found.part) : NONE);
    };
    const line = (row) =>
      el(
        "tr",
        { "data-model": row.model },
        namedModel(row.model, ""),
        el("td.number", el("data", { value: row.loss }, fine(row.loss))),
        against(rows, row),
        against(onsets, row),
      );
    const [{ horizon, first, last }] = rows;
    const numbers = [lossName(outlook.target), "Against the baseline", "On onsets"];
    return el(
      "div.block",
      { "data-target": outlook.target.name },
      el("h3", readable(outlook.target.name)),
      el("p.note", `${count(horizon, UNIT)} ahead, from ${shortPeriod(first)} to ${shortPeriod(last)}.`),
      table(["Forecaster", ...numbers.map((title) => el("th.number", title))], rows.map(line)),
    );
  });
  byId("archive").hidden = !blocks.length;
  if (byId("archive").dataset.alone !== String(isOnlyEvidence)) byId("archive").open = isOnlyEvidence;
  byId("archive").dataset.alone = isOnlyEvidence;
  fill("archive-tables", blocks);
}

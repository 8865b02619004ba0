// The track record.

function backfilledWords({ bases }) {
  const revised = "may have been revised since, so it can look better than a live one would have. ";
  const asPublished = "was as published at the time, wherever its source has editions. ";
  const which = !bases.includes("as published")
    ? `That data ${revised}`
    : bases.includes("revised")
      ? `For some, that data ${asPublished}For the others it ${revised}`
      : `That data ${asPublished}`;
  const pooled =
    bases.length > 1
      ? `The whole record pools forecasts of different bases (${bases.join(", ")}) as their outcomes come in. `
      : "";
  return `A backfilled forecast was worked out afterwards from the data up to its date. ${which}${pooled}`;
}

function subsetWords() {
  const { units, isCount } = state.lead;
  return {
    all: "",
    onset: ` for ${units.many} that had been quiet for a year`,
    continuing: ` for ${units.many} that had ${isCount ? "any" : "the event"} in the year before`,
  }[chosen("subset")];
}

const provisionalOutcomes = (target) =>
  target.provisionalFrom != null && `Outcomes from ${periodName(target.provisionalFrom)} on are provisional.`;
const chosenRecord = () => state.lead.view.record[chosen("made")]?.[chosen("subset")];
const modelIn = (record, name) => record.models.find(({ model }) => model === name);

function drawTrust() {
  const { record: records, scores } = state.lead.view;
  if (!records?.[chosen("made")]) document.querySelector("input[name=made][value=all]").checked = true;
  const hasAny = Boolean(records ? records.all.all : scores.all);
  const record = records ? chosenRecord() : scores[chosen("subset")];
  byId("made").hidden = !records?.live;
  byId("subset").hidden = !hasAny;
  byId("record").hidden = !record;
  byId("in-detail").hidden = !records;
  drawArchive(!hasAny);
  if (!record) {
    const nothing = hasAny
      ? "No forecast of this kind has an outcome yet."
      : [
          "There is no track record yet: no forecast at this horizon has an outcome. ",
          byId("archive").hidden ? "Until there is, treat the outlook as untested. " : "Until there is, the archive below is the only evidence. ",
          el("code", "tocsin backfill"),
          " builds a record from past data.",
        ];
    return fill("verdict", el("p.empty", nothing));
  }
  if (records) drawFullRecord(records, record);
  else drawSummedRecord(record);
  drawSkill();
  drawRanges();
  drawOutside();
  drawEveryScore();
}

function drawFullRecord(records, record) {
  const onsets = chosen("subset") === "all" && records[chosen("made")].onset;
  fill(
    "verdict",
    el("p.lede", verdict(record), " ", losses(record)),
    onsets && el("p", onsetVerdict(onsets)),
    el("p.note", howMade(records)),
  );
  fill(
    "rivals-note",
    "The Brier score is the mean squared error of the probabilities: lower is better. ",
    "Average precision says how well the events were ranked first: higher is better. ",
    "Lines are 95% intervals, from resampling whole countries and stretches of time.",
  );
  drawRivals(record);
  drawReliability(record);
  drawSplit(record);
  drawThreshold();
}

// A rival's `gap` is Tocsin's error against its own, as a share of its own. It has none if it made no error.
const isClear = ({ gap }) => gap?.low != null && (gap.high < 0 || gap.low > 0);
const signed = (part) => `${part < 0 ? "−" : "+"}${points(part)}%`;
const betterBaseline = (record) =>
  d3.least(
    record.models.filter(({ model }) => FIGURES.baselines.includes(model)),
    (m) => m.brier,
  );

function comparison(record) {
  const rival = betterBaseline(record);
  const part = rival?.gap;
  if (!part) return ["was ", score(modelIn(record, ANSWER).brier), " by the Brier score."];
  const name = `the better baseline (${modelName(rival.model).toLowerCase()})`;
  if (Math.abs(part.estimate) < 0.0005) return `was the same as that of ${name}.`;
  return [
    "was ",
    el("strong", `${points(part.estimate)}% ${part.estimate > 0 ? "higher" : "lower"}`),
    ` than that of ${name}`,
    isClear(rival) ? "." : ", a gap that could be chance.",
  ];
}

function verdict(record) {
  const kind = chosen("made") === "all" ? "forecast" : `${chosen("made")} forecast`;
  return [`Over ${count(record.rows, kind)}${subsetWords()}, Tocsin’s error `, comparison(record)];
}

function losses(record) {
  const winners = record.models.filter(({ brier }) => brier < modelIn(record, ANSWER).brier);
  if (!winners.length) return "None of the simpler forecasts below beat it.";
  const names = winners.map(({ model }) => `“${modelName(model)}”`);
  return `It lost to ${listOf(names)}${winners.some(isClear) ? "" : ", by no more than chance could explain"}.`;
}

function onsetVerdict(onsets) {
  if (!onsets.events)
    return "No country that had been quiet for a year had the event, so the record says nothing about onsets.";
  const caught = modelIn(onsets, ANSWER).hits[49];
  return [
    `Onsets are the hard part. Of ${count(onsets.events, "event")} in countries that had been quiet for a year, `,
    `it gave ${caught ? whole(caught) : "none"} a chance above 50%. On such countries its error `,
    comparison(onsets),
  ];
}

function howMade(records) {
  const record = chosenRecord();
  const span = [...new Set([record.first, record.last])].map(periodName).join(" to ");
  const live = records.live?.all.rows;
  return [
    `From ${count(record.origins, "outlook")}, ${span}, with ${count(record.events, "event")}. `,
    live
      ? `Of the whole record, ${count(live, "forecast was", "forecasts were")} made live, ` +
        "and “Live” scores them as first published. "
      : "None was made live. ",
    backfilledWords(state.lead.target),
    provisionalOutcomes(state.lead.target),
  ];
}

function drawRivals(record) {
  const parts = present(record.models.map(({ gap }) => gap));
  const reach = Math.min(1, 1.05 * Math.max(0.05, ...parts.flatMap((part) => Object.values(part).map(Math.abs))));
  const x = d3.scaleLinear([-reach, reach], [0, 1]).clamp(true);
  const interval = (part) =>
    el(
      "span.track.centred.interval",
      part.low != null &&
        el("span.whisker", { style: `left:${position(x(part.low))};width:${position(x(part.high) - x(part.low))}` }),
      el(part.estimate > 0 ? "span.point.rises" : "span.point.falls", { style: `left:${position(x(part.estimate))}` }),
    );
  const line = (figures) => {
    const part = figures.gap;
    const range = part && (part.low == null ? "too few to judge" : `${signed(part.low)} to ${signed(part.high)}`);
    return el(
      figures.model === ANSWER ? "tr.answer" : "tr",
      { "data-model": figures.model },
      namedModel(
        figures.model,
        figures.model === record.bestSingle ? "best single forecaster, in hindsight" : undefined,
      ),
      el("td.number", el("data", { value: figures.brier }, score(figures.brier))),
      el("td.number.wide", score(figures.averagePrecision, 2)),
      el("td.number", part && [signed(part.estimate), el("small", range)]),
      el("td.interval-cell.wide", part && interval(part)),
    );
  };
  const ends = el("th.interval-cell.wide", el("div.ends", el("span", "Tocsin better"), el("span", "Tocsin worse")));
  const headings = [
    "Forecast",
    el("th.number", "Brier score"),
    el("th.number.wide", "Average precision"),
    el("th.number", "Tocsin’s error, against it"),
    ends,
  ];
  fill("rivals", table(headings, record.models.map(line)));
}

function drawReliability({ reliability }) {
  const steps = reliability.rows.map((rows, place) => ({
    rows,
    ...Object.fromEntries(
      ["forecast", "observed", "lowest", "highest"].map((name) => [name, reliability[name][place]]),
    ),
  }));
  const highest = d3.max(steps, (step) => Math.max(step.highest, step.observed));
  const top = [0.1, 0.25, 0.5, 1].find((limit) => highest <= limit);
  const axis = {
    domain: [0, top],
    ticks: 5,
    tickFormat: share,
    tickSize: 0,
    tickPadding: 14,
    grid: true,
    labelArrow: "none",
  };
  const describe = (step) =>
    `${count(step.rows, "forecast")} of ${percent(step.lowest)} to ${percent(step.highest)}\n` +
    `Happened: ${percent(step.observed)}`;
  const width = Math.min(widthOf("reliability"), 460);
  const drawing = chart("reliability", "Reliability diagram: how often the event happened against the forecast", {
    width,
    height: width * 0.76,
    marginLeft: 50,
    marginBottom: 48,
    marginTop: 30,
    x: { ...axis, label: "Forecast", labelAnchor: "center" },
    y: { ...axis, label: "Happened" },
    r: { range: [2.2, 11] },
    marks: [
      Plot.line(
        [
          [0, 0],
          [top, top],
        ],
        { stroke: COLOURS.soft, strokeDasharray: "4 4", strokeWidth: 1 },
      ),
      Plot.line(steps, { x: "forecast", y: "observed", stroke: COLOURS.blue, strokeWidth: 1.5 }),
      Plot.dot(steps, {
        x: "forecast",
        y: "observed",
        r: "rows",
        fill: COLOURS.blue,
        stroke: "#fff",
        strokeWidth: 1,
        title: describe,
        tip: true,
      }),
    ],
  });
  fill("reliability", drawing);
}

function drawSplit({ models }) {
  const full = d3.max(models, (figures) => figures.brier) || 1;
  const line = ({ model, calibration, refinement }) =>
    el(
      model === ANSWER ? "tr.answer" : "tr",
      namedModel(model, ""),
      el(
        "td.bar-cell.wide",
        el(
          "span.track.bare",
          el("span.fill.refinement", { style: `width:${position(refinement / full)}` }),
          el("span.fill.calibration", {
            style: `left:${position(refinement / full)};width:${position(calibration / full)}`,
          }),
        ),
      ),
      el("td.number", score(refinement)),
      el("td.number", score(calibration)),
    );
  const headings = [
    "Forecast",
    el("td.wide"),
    ...["refinement", "calibration"].map((part) => el("th.number", key(part, capitalised(part)))),
  ];
  const blind = score(models[0].uncertainty);
  const knowingNothing = `Always forecasting the overall rate would score ${blind}, all of it refinement.`;
  fill("split", table(headings, models.map(line)), el("p.note.below", knowingNothing));
}

function drawEveryScore() {
  const scores = chosen("made") === "all" && state.lead.view.scores[chosen("subset")];
  byId("every-score").hidden = !scores;
  if (!scores) return;
  const ofCounts = {
    crps: "CRPS",
    log_crps: "Log CRPS",
    ignorance: "Ignorance",
    interval_score: "Interval score",
    coverage_50: "In the 50% range",
    coverage_90: "In the 90% range",
  };
  const ofEvents = {
    brier: "Brier score",
    log_loss: "Log loss",
    auc: "AUC",
    average_precision: "Average precision",
    precision: "Precision at 50%",
    recall: "Recall at 50%",
  };
  const columns = state.lead.isCount ? ofCounts : ofEvents;
  const line = (row) =>
    el(
      row.model === ANSWER ? "tr.answer" : "tr",
      el("th", { scope: "row" }, modelName(row.model), " ", el("code", row.model)),
      Object.keys(columns).map((name) => el("td.number", score(row[name]))),
    );
  const headings = ["Model", ...Object.values(columns).map((title) => el("th.number", title))];
  byId("every-score").lastElementChild.replaceChildren(table(headings, scores.map(line)));
}

function drawEnded() {
  const records = FIGURES.ended.map(([name, origin]) => `“${readable(name)}” (to ${periodName(origin)})`);
  const words = `Questions that are no longer asked keep records of their own, which are not counted here: ${listOf(records)}.`;
  fill("ended", records.length > 0 && words);
}

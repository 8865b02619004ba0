// One country's past forecasts against what happened.

function drawHistory(row) {
  const forecasts = historyOf(row);
  const { target, view, period: last } = row.outlook;
  const first = Math.max(0, Math.min(forecasts[0].period, last - 2 * PER_YEAR));
  const byPeriod = d3.index(forecasts, (forecast) => forecast.period);
  const periods = d3.range(first, last + 1).map((period) => ({
    chance: null,
    ...byPeriod.get(period),
    period,
    outcome: outcomeAt(target, row.index, period),
  }));
  // Low risks would vanish on a full scale.
  const top = [0.05, 0.1, 0.25, 0.5, 1].find((limit) =>
    forecasts.every(({ chance, high }) => Math.max(chance, high) <= limit),
  );
  const span = { x1: ({ period }) => period - 0.5, x2: ({ period }) => period + 0.5 };
  const isAlone = ({ period }) => !byPeriod.has(period - 1) && !byPeriod.has(period + 1);
  const describe = ({ period, chance, outcome, live }) =>
    present([
      periodName(period),
      chance != null && `Forecast ${percent(chance)} (${live ? "live" : "backfilled"})`,
      ["Did not happen", "Happened"][outcome] ?? "Outcome unknown",
      outcome != null && isProvisional(target, period) && "Provisional",
    ]).join("\n");
  const isDraft = ({ period, outcome }) => outcome != null && isProvisional(target, period);
  const strip = (outcome, fill) =>
    Plot.rect(
      periods.filter((period) => period.outcome === outcome),
      { ...span, y1: -0.15 * top, y2: -0.07 * top, fill, fillOpacity: (at) => (isDraft(at) ? 0.45 : 1), inset: 0.3 },
    );
  const drawing = chart("history", `Past forecasts for ${row.name}, and what happened`, {
    height: 240,
    marginLeft: 38,
    marginRight: 10,
    marginTop: 12,
    opacity: { type: "identity" },
    x: { domain: [first - 0.5, last + 0.5], label: null, ...timeTicks(first, last, widthOf("history")) },
    y: {
      domain: [-0.16 * top, top],
      ticks: d3.range(6).map((step) => (step * top) / 5),
      tickFormat: share,
      tickSize: 0,
      grid: true,
      label: null,
    },
    marks: [
      Plot.rect(forecasts, { ...span, y1: "low", y2: "high", fill: COLOURS.band, shapeRendering: "crispEdges" }),
      strip(null, "url(#hatch)"),
      strip(0, COLOURS.rule),
      strip(1, COLOURS.red),
      Plot.line(periods, { x: "period", y: "chance", stroke: COLOURS.blue, strokeWidth: 2 }),
      Plot.dot(
        forecasts.filter((f) => isAlone(f) || f.period === last),
        { x: "period", y: "chance", r: 3.5, stroke: COLOURS.blue, fill: "#fff" },
      ),
      Plot.dot(
        forecasts.filter((f) => f.live),
        { x: "period", y: "chance", r: 3.5, fill: COLOURS.ink, className: "made-live" },
      ),
      Plot.tip(periods, Plot.pointerX({ x: "period", y: (period) => period.chance ?? 0, title: describe })),
    ],
  });
  const legend = [
    key(
      "line",
      `Forecast ${count(view.horizon, UNIT)} before${forecasts.some((f) => f.live) ? "" : ", all backfilled"}`,
    ),
    forecasts.some((f) => f.live) && key("dot", "Made live; the rest backfilled"),
    key("band", "Forecasters’ range"),
    key("event", "Happened"),
    key("calm", "Did not"),
    periods.some(isDraft) && key("event.draft", "Provisional"),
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

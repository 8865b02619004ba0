// A count's past, and the spread of its forecasts to the longest horizon.

function fanTitle({ outlook: { target, isCount } }) {
  const span = target.window === 1 ? `each ${UNIT}` : `over ${target.window} ${UNIT}s`;
  return `${capitalised(target.counted ?? readable(target.name))} ${span}${isCount ? ", past and forecast" : ""}`;
}

/** For a place that has only an event, it is the past alone. */
function drawFan(row) {
  const { index, outlook } = row;
  const { target } = outlook;
  const figures = ["mean", "q05", "q25", "q50", "q75", "q95"];
  const forecasts = (outlook.isCount ? target.views : [])
    .map((view) => ({
      period: target.origin + view.horizon,
      ...Object.fromEntries(figures.map((name) => [name, view[name][index]])),
    }))
    .filter(({ mean }) => mean != null);
  const last = forecasts.at(-1)?.period ?? outlook.period;
  const earliest = Math.min(target.firstKnown[index] ?? Infinity, target.origin - PER_YEAR);
  const first = Math.max(target.past.first, earliest);
  const ahead = d3.index(forecasts, ({ period }) => period);
  const periods = d3
    .range(first, last + 1)
    .map((period) => ({ ...ahead.get(period), period, value: valueAt(target, index, period) }));
  const past = periods.filter(({ period }) => period <= target.origin);
  const since = periods.filter(({ period, value }) => period > target.origin && value != null);
  const isDraft = ({ period, value }) => value != null && isProvisional(target, period);

  const reach = d3.max(forecasts, ({ q95, mean }) => Math.max(q95, mean)) ?? 0;
  const top = Math.max(5, reach, d3.max(periods, ({ value }) => value) ?? 0);
  // One terrible month would flatten all the rest.
  const isRooted = reach > 0 && top > 50 && top > 6 * reach;
  // A lone horizon has no line to run along, so it is drawn one period wide.
  const band = forecasts.length === 1 ? [-0.5, 0.5].map((side) => ({ ...forecasts[0], period: last + side })) : forecasts;
  const span = { x1: ({ period }) => period - 0.42, x2: ({ period }) => period + 0.42 };
  const describe = (at) =>
    present([
      periodName(at.period),
      at.mean != null && `Expected ${toll(at.mean)}\nMedian ${whole(at.q50)}`,
      at.mean != null && `50% range ${whole(at.q25)} to ${whole(at.q75)}\n90% range ${whole(at.q05)} to ${whole(at.q95)}`,
      at.value != null && `Recorded ${amount(at.value)}${isDraft(at) ? " (provisional)" : ""}`,
    ]).join("\n");
  const ticks = isRooted ? [0.04, 0.2, 0.5, 0.95].map((part) => Number((part * top).toPrecision(1))) : 4;
  const drawing = chart("fan", `${fanTitle(row)}, in ${row.name}`, {
    height: 220,
    marginLeft: 16 + 7 * whole(top).length,
    marginRight: 10,
    marginTop: 14,
    x: { domain: [first - 0.5, last + 0.5], label: null, ...timeTicks(first, last, widthOf("fan")) },
    y: {
      type: isRooted ? "sqrt" : "linear",
      domain: [0, top],
      nice: !isRooted && 4,
      ticks: isRooted ? [0, ...ticks.filter((tick) => tick <= top)] : ticks,
      tickFormat: whole,
      tickSize: 0,
      grid: true,
      label: null,
    },
    marks: [
      Plot.rect(past.filter(({ value }) => value == null), { ...span, fill: "url(#hatch)" }),
      Plot.rectY(past, { ...span, y: "value", fill: (at) => (isDraft(at) ? COLOURS.draft : COLOURS.past) }),
      Plot.areaY(band, { x: "period", y1: "q05", y2: "q95", fill: COLOURS.band, fillOpacity: 0.8, className: "range-90" }),
      Plot.areaY(band, { x: "period", y1: "q25", y2: "q75", fill: COLOURS.middle }),
      Plot.ruleY([0], { stroke: COLOURS.soft }),
      Plot.ruleX([target.origin + 0.5], { stroke: COLOURS.soft, strokeDasharray: "2 3" }),
      Plot.line(band, { x: "period", y: "mean", stroke: COLOURS.blue, strokeWidth: 2 }),
      Plot.dot(present([ahead.get(outlook.period)]), { x: "period", y: "mean", r: 4, stroke: COLOURS.blue, fill: "#fff" }),
      Plot.dot(since, { x: "period", y: "value", r: 2.2, fill: (at) => (isDraft(at) ? COLOURS.draft : COLOURS.ink) }),
      Plot.tip(
        periods.filter((at) => (at.mean ?? at.value) != null),
        Plot.pointerX({ x: "period", y: (at) => at.mean ?? at.value, title: describe }),
      ),
    ],
  });
  const legend = [
    key("solid", "Recorded", `background:${COLOURS.past}`),
    periods.some(isDraft) && key("solid", "Provisional", `background:${COLOURS.draft}`),
    past.some(({ value }) => value == null) && key("unknown", "Unknown"),
    forecasts.length > 0 && [
      key("line", "Expected"),
      key("solid", "50% range", `background:${COLOURS.middle}`),
      key("band", "90% range"),
    ],
    since.length > 0 && key("dot", "Recorded since"),
    isRooted && el("span", "Square-root scale"),
  ];
  fill("fan", el("div.legend", legend), drawing);
}

// The weights over time, the sources and the quality checks.

function drawWeights(role) {
  const id = `${role}-weights`;
  const { target, view, isCount } = state.lead;
  const now = target.origin;
  // A count's one combiner weighs the forecasters themselves.
  const own = isCount ? (role === "forecaster" ? view.weights.combiner : []) : view.weights[role];
  byId(id).parentElement.hidden = !own.length;
  if (!own.length) return;
  const padded = own.map(([model, weights]) => [model, [...new Array(view.weights.first).fill(null), ...weights]]);
  const models = d3.sort(padded, ([, weights]) => -(weights[now] ?? -1));
  const earliest = d3.min(models, ([, weights]) => weights.findIndex((weight) => weight != null));
  // At least a year, since two or three wide columns would read as one stacked bar.
  const first = Math.min(earliest, now + 1 - PER_YEAR);
  const top = d3.max(models, ([, weights]) => d3.max(weights));
  const width = Math.round(widthOf(id) * 0.42);
  const overTime = (model, weights) =>
    chart(id, `Weight of ${modelName(model)} at each origin`, {
      width,
      height: 36,
      margin: 0,
      x: { domain: [first, now + 1], axis: null },
      y: { domain: [0, top], axis: null },
      marks: [
        Plot.rectY(
          d3.range(first, now + 1).filter((origin) => weights[origin] != null),
          {
            x1: (origin) => origin,
            x2: (origin) => origin + 1,
            y: (origin) => weights[origin],
            fill: (origin) => (origin === now ? COLOURS.blue : COLOURS.middle),
            insetRight: now - first < 30 ? 1 : 0,
            shapeRendering: "crispEdges",
            title: (origin) => `${shortPeriod(origin)}: ${share(weights[origin])}`,
          },
        ),
        Plot.ruleY([0], { stroke: COLOURS.rule }),
      ],
    });
  const hasPast = earliest < now;
  const bar = (weight) => el("span.track", el("span.fill.falls", { style: `width:${position(weight)}` }));
  const line = ([model, weights]) =>
    el(
      "tr",
      { "data-model": model },
      namedModel(model),
      el("td", { style: `width:${width}px` }, hasPast ? overTime(model, weights) : bar(weights[now])),
      el("td.number.strong", el("data", { value: weights[now] }, share(weights[now]))),
    );
  const span = el("td", hasPast && el("div.ends", el("span", shortPeriod(first)), el("span", shortPeriod(now))));
  fill(id, table([capitalised(role), span, el("th.number", "Now")], models.map(line)));
}

const fileNames = (files) => (files.length > 2 ? `${files[0]} and ${files.length - 1} more files` : files.join(", "));

function drawSources() {
  const line = (source) =>
    el(
      "tr",
      el("th", { scope: "row" }, source.name, el("small", source.kind)),
      el("td.credit", source.credit ?? el("span.soft", "No credit given"), el("small", fileNames(source.files))),
      el("td.number", monthName(source.last), el("small", `from ${monthName(source.first)}`)),
      el("td.number.wide", whole(source.countries)),
      el(
        "td.number.wide",
        whole(source.read),
        el("small", `${source.setAside ? whole(source.setAside) : "none"} set aside`),
      ),
    );
  const headings = [
    "Source",
    "Credit",
    el("th.number", "Data up to"),
    el("th.number.wide", "Countries"),
    el("th.number.wide", "Rows"),
  ];
  fill("sources", table(headings, FIGURES.sources.map(line)));
}

function drawChecks() {
  const [run, passed] = ["run", "passed"].map((name) => d3.sum(FIGURES.checks, (suite) => suite[name]));
  const line = (suite) =>
    el(
      "tr",
      el("th", { scope: "row" }, readable(suite.suite)),
      el(
        "td",
        suite.demands.map(({ column, demand }) => el("div", el("code", column), ` must ${demand}`)),
      ),
      el("td.number", `${whole(suite.passed)} of ${whole(suite.run)}`),
    );
  fill(
    "checks",
    el(
      "p",
      `${whole(passed)} of ${count(run, "check")} passed, on ${count(FIGURES.checks.length, "kind")} of table. `,
      "Each table is checked as it passes from one stage to the next, and a run with a failed check publishes nothing.",
    ),
    el(
      "details",
      el("summary", "What was checked"),
      table(["Table", "Demands", el("th.number", "Passed")], FIGURES.checks.map(line)),
    ),
  );
}

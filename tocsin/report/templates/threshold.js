// Precision and recall at the threshold that the reader chooses.

function drawThreshold() {
  const record = chosenRecord();
  const threshold = byId("threshold").valueAsNumber;
  const at = ({ warnings, hits }, cut) => ({
    cut: cut / 100,
    warnings: warnings[cut - 1],
    hits: hits[cut - 1],
    precision: hits[cut - 1] / warnings[cut - 1],
    recall: hits[cut - 1] / record.events,
  });
  const answer = modelIn(record, ANSWER);
  const here = at(answer, threshold);
  const line = (figures) => {
    const { warnings, precision, recall } = at(figures, threshold);
    const cells = [whole(warnings), share(precision), share(recall)].map((text) => el("td.number", text));
    return el(
      figures === answer ? "tr.answer" : "tr",
      { "data-model": figures.model },
      namedModel(figures.model, ""),
      cells,
    );
  };
  const now = state.lead.rows.filter((row) => row.value > threshold / 100).length;
  fill("threshold-value", `${threshold}%`);
  byId("threshold").setAttribute("aria-valuetext", `${threshold}%`);
  fill(
    "threshold-words",
    el(
      "p.outcome-words",
      `That would have given ${count(here.warnings, "warning")}: ${whole(here.hits)} right and `,
      `${count(here.warnings - here.hits, "false alarm")}. `,
      `It would have missed ${whole(record.events - here.hits)} of `,
      `${count(record.events, "event")}. This outlook has ${count(now, "country", "countries")} above it.`,
    ),
    table(
      ["Forecast", ...["Warnings", "Precision", "Recall"].map((title) => el("th.number", title))],
      record.models.filter((figures) => figures.warnings).map(line),
    ),
  );
  const curve = d3.range(1, 100).map((cut) => at(answer, cut));
  const axis = { domain: [0, 1], ticks: 5, tickFormat: share, tickSize: 0, tickPadding: 7, labelArrow: "none" };
  const drawing = chart("threshold-chart", "Precision and recall at every threshold", {
    height: 260,
    marginLeft: 46,
    marginBottom: 42,
    marginTop: 12,
    x: { ...axis, label: "Threshold", labelAnchor: "center" },
    y: { ...axis, label: null, grid: true },
    marks: [
      Plot.ruleX([here.cut], { stroke: COLOURS.ink }),
      Plot.line(curve, { x: "cut", y: "precision", stroke: COLOURS.blue, strokeWidth: 2 }),
      Plot.line(curve, { x: "cut", y: "recall", stroke: COLOURS.red, strokeWidth: 2, strokeDasharray: "5 4" }),
      Plot.dot([here], { x: "cut", y: "precision", fill: COLOURS.blue, r: 4.5 }),
      Plot.dot([here], { x: "cut", y: "recall", fill: COLOURS.red, r: 4.5 }),
    ],
  });
  const legend = [
    key("line", "Precision: warnings that were right"),
    key("dashed", "Recall: events that were warned of"),
  ];
  fill("threshold-chart", el("div.legend", legend), drawing);
}

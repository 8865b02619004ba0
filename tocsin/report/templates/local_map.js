// The map of one country's provinces or cells, and the list beside it.

const PLACES_LISTED = 8;
const CELLS_IN_MENU = 50;

/** The centre of a country's places, and those near enough to it to set the frame. Overseas parts are not. */
function mainland(rows) {
  const middle = (row) => row.units.middleOf(row.index);
  const shape = SHAPES.find(({ id }) => id === rows[0].country.shape);
  const centre = WORLD.places[rows[0].country.shape]?.slice(0, 2) ?? middle(rows[0]);
  const away = (point) => d3.geoDistance(centre, point);
  const coast = d3.greatest(shape?.geometry?.coordinates ?? [], (coordinates) =>
    d3.geoArea({ type: "Polygon", coordinates }),
  );
  const distances = rows.map((row) => away(middle(row)));
  const reach = Math.max(3 * d3.median(distances), 1.3 * (d3.max(coast?.[0] ?? [], away) ?? 0), 0.05);
  return rows.filter((_, place) => distances[place] <= reach);
}

function fitLocalMap(rows, open, width, height) {
  let points = (open ? [open] : mainland(rows)).flatMap((row) => row.units.ringsOf(row.index).flat());
  const centre = d3.geoCentroid(pointsAt(points));
  const radius = (d3.max(points, (point) => d3.geoDistance(centre, point)) * 180) / Math.PI;
  // A place is shown with what lies around it. And a frame around a speck would draw the world miles wide.
  const least = rows[0].units === UNITS.grid ? 2.5 : 0.1;
  if (open || radius < least) {
    points = d3.geoCircle().center(centre).radius(Math.max(1.5 * radius, least))().coordinates[0];
  }
  const frame = [
    [12, 12],
    [width - 12, height - 12],
  ];
  return d3.geoAzimuthalEqualArea().rotate([-centre[0], -centre[1]]).fitExtent(frame, pointsAt(points));
}

/** `rows` are the country's places, the highest first. `open` is the one whose brief this is, if any. */
function drawLocalMap(rows, open) {
  const { outlook, country } = rows[0];
  const width = widthOf("local-map");
  const height = Math.round(Math.min(340, 0.85 * width));
  const projection = fitLocalMap(rows, open, width, height);
  const svg = d3
    .create("svg")
    .attr("viewBox", [0, 0, width, height])
    .attr("class", "regional")
    .attr("role", "img")
    .attr("aria-label", `Map of the ${outlook.units.many} of ${country.name}. The menu beside it opens any of them.`);
  const path = clippedPath(projection, width, height);
  const abroad = SHAPES.filter((shape) => shape.id !== country.shape).map((shape) => path(shape) ?? "");
  svg.append("path").attr("class", "abroad").attr("d", abroad.join(""));

  const opens = (marks, rowOf) =>
    marks
      .on("pointermove", (event, datum) => {
        const row = rowOf(event, datum);
        if (row) showMapTip("local-map", event, rowTip(row));
        else hideMapTips();
      })
      .on("pointerleave", hideMapTips)
      .on("click", (event, datum) => {
        const row = rowOf(event, datum);
        if (row) openBrief(row.code, row.place);
      });
  const layer = svg.append("g");
  const widest = open ? Infinity : 5 * width;
  opens(drawPlaces(layer, rows, projection, widest), (_, row) => row);
  if (outlook.units === UNITS.grid) {
    opens(layer.attr("class", "opens"), (event) => cellUnder(event, outlook, projection, svg));
    const border = SHAPES.find((shape) => shape.id === country.shape);
    if (border) svg.append("path").attr("class", "borders").attr("d", path(border));
  } else {
    labelPlaces(svg, open ? [open, ...rows] : rows.slice(0, PLACES_LISTED), projection, width, height);
  }
  if (open) svg.insert("path", "text").attr("class", "open").attr("d", outlineOf(open, projection, widest));
  fill("local-map", svg.node(), el("div.map-tip", { hidden: "" }));
}

/** In order, leaving out any that would run into an earlier one or off the map. */
function labelPlaces(svg, rows, projection, width, height) {
  const taken = [];
  for (const row of rows) {
    const [x, y] = projection(row.units.middleOf(row.index));
    const reach = 3.2 * row.name.length;
    const isClear = taken.every(([left, top, other]) => Math.abs(left - x) > reach + other || Math.abs(top - y) > 15);
    if (!isClear || x < reach || x > width - reach || y < 8 || y > height - 8) continue;
    taken.push([x, y, reach]);
    const label = svg.append("text").attr("x", x).attr("y", y).attr("dy", "0.35em").text(row.name);
    label.attr("class", isDark(row) ? "haloed on-dark" : "haloed").attr("fill", COLOURS.ink);
  }
}

/** The block of a brief that says where. Its map is drawn once the block is in the page. */
function whereBlock(rows, open) {
  const { chances, tolls, main } = state.family.places;
  const { one, many } = main.units;
  const line = (row) =>
    el(
      row.index === open?.index ? "tr.answer" : "tr",
      { "data-place": row.place },
      el("th", { scope: "row" }, placeButton(row)),
      [chances, tolls].filter(Boolean).map((outlook) => el("td.number", figureData(outlook.rowAt(row.index)))),
    );
  const heading = (outlook) =>
    outlook && el("th.number", outlook.isCount ? `Expected ${outlook.target.counted ?? "total"}` : "Chance");
  const offered = main.units === UNITS.grid ? rows.slice(0, CELLS_IN_MENU) : d3.sort(rows, (row) => folded(row.name));
  const menu = el(
    "select",
    { id: "place-menu", "aria-label": `Another ${one}` },
    offered.map((row) => el("option", { value: row.place }, `${row.name}: ${figureText(row)}`)),
  );
  if (offered.some((row) => row.index === open?.index)) menu.value = open.place;
  // With a button, since the arrow keys change a menu at every step.
  const go = el("button", { type: "button", id: "open-place", click: () => openBrief(rows[0].code, menu.value) }, "Open");
  return el(
    "div.block",
    el("h3", `Riskiest ${many}${open ? ` of ${rows[0].country.name}` : ""}`),
    el("p.note", `${measureOf(main)}. ${sentence(main.target.description)}`),
    el(
      "div.two",
      !main.units.areHidden &&
        el("div", el("div.map-frame", { id: "local-map" }), el("div.legend.tight", legendOf(main))),
      el(
        "div",
        { id: "riskiest" },
        table(present([capitalised(one), heading(chances), heading(tolls)]), rows.slice(0, PLACES_LISTED).map(line)),
        rows.length > PLACES_LISTED && el("div.menu", menu, go),
      ),
    ),
  );
}

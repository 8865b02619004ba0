// The map. It shows the world, or the region when only some countries are forecast.

const WORLD = JSON.parse(byId("world").textContent);
const SHAPES = topojson.feature(WORLD, WORLD.objects.countries).features;
const WHOLE_WORLD_FROM = 100;
// West, south, east and north, in degrees.
const REGIONS = new Map([
  ["Africa", [-22, -36, 56, 38]],
  ["Americas", [-122, -56, -34, 52]],
  ["Asia", [50, -11, 142, 54]],
  ["Europe", [-14, 34, 44, 70]],
  ["Middle East", [25, 11, 64, 43]],
  ["Oceania", [112, -48, 190, 12]],
]);

const showsWorld = () => FIGURES.countriesNow >= WHOLE_WORLD_FROM;
const pointsAt = (coordinates) => ({ type: "MultiPoint", coordinates });

/** What the map must hold, or null for the whole world. */
function frameOf(rows) {
  const region = REGIONS.get(byId("region").value);
  if (region) {
    const [west, south, east, north] = region;
    return pointsAt(d3.cross([west, (west + east) / 2, east], [south, (south + north) / 2, north]));
  }
  const places = [...rows.keys()].filter((id) => WORLD.places[id]).map((id) => WORLD.places[id].slice(0, 2));
  if (showsWorld() || !places.length) return null;
  const outlines = SHAPES.filter((shape) => rows.has(shape.id)).flatMap(
    (shape) => shape.geometry?.coordinates.flat(2) ?? [],
  );
  // A margin around each centre keeps a lone island from filling the frame.
  return pointsAt([...outlines, ...places.flatMap((place) => d3.geoCircle().center(place).radius(3)().coordinates[0])]);
}

function fitMap(width, rows) {
  const frame = frameOf(rows);
  if (!frame) {
    const inhabited = pointsAt([
      [-140, 0],
      [-40, 90],
      [-70, -57],
      [191, 0],
    ]);
    const projection = d3.geoEqualEarth().rotate([-11.5, 0]).fitWidth(width, inhabited);
    return { projection, height: Math.ceil(d3.geoPath(projection).bounds(inhabited)[1][1]), regional: false };
  }
  const height = Math.round(Math.min(560, width * 0.9));
  const projection = d3.geoEqualEarth().rotate([-d3.geoCentroid(frame)[0] || 0, 0]);
  return {
    projection: projection.fitExtent(
      [
        [8, 8],
        [width - 8, height - 8],
      ],
      frame,
    ),
    height,
    regional: true,
  };
}

/** The outlook that the map shows: places where there are any, unless the reader asks for countries. */
function mappedOutlook() {
  const { countries, places } = state.family;
  const hasChoice = countries.main && places.main && !places.main.units.areHidden;
  byId("level").hidden = !hasChoice || state.lead.isBelow;
  if (state.lead.isBelow || !places.main || places.main.units.areHidden) return state.lead;
  byId("level").querySelector("span").textContent = capitalised(places.main.units.many);
  return chosen("level") === "places" ? places.main : state.lead;
}

/** By shape, a country's own row, or that of its highest place. */
function rowsByShape(outlook) {
  const rows = new Map();
  const { size, within } = outlook.units;
  const highest = (country) => d3.greatest(within(country), (index) => outlook.values[index] ?? -1);
  for (const index of outlook.isBelow ? FIGURES.countries.map((_, country) => highest(country)) : d3.range(size)) {
    const row = outlook.rowAt(index);
    if (row) rows.set(row.country.shape, row);
  }
  return rows;
}

/** Provinces one by one, and cells as one path for each class. The highest come last, with their light borders. */
function drawPlaces(layer, rows, projection, widest) {
  const outline = (row) => outlineOf(row, projection, widest);
  if (rows[0]?.units === UNITS.grid) {
    for (const [colour, own] of d3.group(rows.toReversed(), colourOf)) {
      const cells = layer.append("path").attr("class", "cells").attr("d", own.map(outline).join(""));
      cells.attr("fill", colour).attr("stroke", colour);
    }
    return layer.selectAll(null);
  }
  return layer
    .selectAll("path")
    .data(rows.toReversed())
    .join("path")
    .attr("d", outline)
    .attr("class", (row) => (isDark(row) ? "province dark" : "province"))
    .attr("fill", colourOf)
    .attr("data-place", (row) => row.place);
}

const colourOf = (row) => (isKnown(row) ? row.outlook.scale.colour(row.value) : "url(#hatch)");
const isDark = (row) => isKnown(row) && RISK_COLOURS.indexOf(colourOf(row)) >= 4;

/** Those that do not take the colour of the ground, which most places do. */
function standingOut(outlook, indices) {
  const [lowest] = outlook.scale.colour.domain();
  return outlook.rowsAt(indices.filter((index) => outlook.values[index] >= lowest)).filter(isKnown);
}

function cellUnder(event, outlook, projection, svg) {
  return outlook.rowAt(outlook.units.indexAt(projection.invert(d3.pointer(event, svg.node()))));
}

/** Where a user's outlines cover only some countries, the rest keep their own chance, which has the same classes. */
function withoutPlaces(outlook, rows) {
  const { lead } = state;
  const standsIn = outlook.isBelow && !lead.isBelow && !lead.isCount && !outlook.isCount;
  return standsIn ? [...rowsByShape(lead)].filter(([shape]) => outlook.units.areScattered || !rows.has(shape)) : [];
}

function drawMap() {
  const outlook = mappedOutlook();
  const own = rowsByShape(outlook);
  const undivided = withoutPlaces(outlook, own);
  const rows = new Map([...own, ...undivided]);
  const width = widthOf("map");
  const { projection, height, regional } = fitMap(width, rows);
  const path = clippedPath(projection, width, height);
  const svg = d3
    .create("svg")
    .attr("viewBox", [0, 0, width, height])
    .attr("class", regional ? "regional" : null)
    .attr("role", "img")
    .attr("aria-label", `Map of each ${outlook.units.one}. The lists and the table have the same figures.`);

  const tipFor = (event, row) => {
    if (!row.outlook.isBelow) return rowTip(row);
    if (outlook.units === UNITS.grid) return rowTip(cellUnder(event, outlook, projection, svg) ?? row);
    return [el("strong", row.country.name), el("small", `Highest: ${row.name}, ${figureText(row)}`)];
  };
  const opens = (marks, rowOf, tip) =>
    marks
      .attr("data-country", (datum) => rowOf(datum).code)
      .on("pointermove", (event, datum) => showMapTip("map", event, tip(event, rowOf(datum))))
      .on("pointerleave", hideMapTips)
      .on("click", (_, datum) => openBrief(rowOf(datum).code));

  // The darkest come last, so that their light borders are not drawn over.
  const shapeRow = (shape) => rows.get(shape.id);
  const byRisk = d3.sort(SHAPES, (shape) => shapeRow(shape)?.value ?? -1);
  const shapes = svg.append("g").selectAll("path").data(byRisk).join("path").attr("d", path);
  shapes.filter(":not([d])").remove();
  const isGround = (shape) => shapeRow(shape)?.outlook.isBelow;
  const isDarkShape = (shape) => !isGround(shape) && isDark(shapeRow(shape));
  // Sites say nothing of the rest of their country. Hidden ones lend it the colour of the highest.
  const { areScattered, areHidden } = outlook.units;
  const groundOf = (row) => (areHidden || !isKnown(row) ? colourOf(row) : areScattered ? "#fff" : RISK_COLOURS[0]);
  shapes
    .attr("fill", (shape) => (isGround(shape) ? groundOf : colourOf)(shapeRow(shape)))
    .classed("dark", isDarkShape)
    .classed("ground", isGround)
    .classed("abroad", (shape) => !showsWorld() && !shapeRow(shape));
  opens(shapes.filter(shapeRow), shapeRow, tipFor);

  if (outlook.isBelow && !areHidden) {
    const showsAll = areScattered || (!showsWorld() && outlook.units === UNITS.province);
    const drawn = showsAll ? outlook.rows : standingOut(outlook, d3.range(outlook.units.size));
    opens(drawPlaces(svg.append("g"), drawn, projection, regional ? 3 * width : width / 2), identity, (_, row) =>
      rowTip(row),
    );
    const borders = shapes.filter(isGround).nodes().map((shape) => shape.getAttribute("d") ?? "");
    svg.append("path").attr("class", "borders").attr("d", borders.join(""));
  }

  const small = d3.sort(rows.values(), (row) => row.value).filter((row) => WORLD.places[row.country.shape]?.[2]);
  const dots = svg
    .append("g")
    .selectAll("circle")
    .data(small)
    .join("circle")
    .attr("r", width > 600 || regional ? 3.2 : 1.6)
    .attr("transform", (row) => `translate(${projection(WORLD.places[row.country.shape])})`)
    .attr("fill", colourOf)
    .classed("dark", isDark);
  opens(dots, identity, tipFor);

  if (regional) {
    const hasRoom = (shape) => {
      const [x, y] = projection(WORLD.places[shape.id]);
      const reach = 2.7 * shapeRow(shape).country.name.length;
      const isInFrame = x > reach && x < width - reach && y > 10 && y < height - 10;
      return isInFrame && [-reach, 0, reach].every((step) => d3.geoContains(shape, projection.invert([x + step, y])));
    };
    svg
      .append("g")
      .selectAll("text")
      .data(SHAPES.filter((shape) => rows.has(shape.id) && WORLD.places[shape.id] && hasRoom(shape)))
      .join("text")
      .attr("transform", (shape) => `translate(${projection(WORLD.places[shape.id])})`)
      .attr("dy", "0.35em")
      .classed("haloed", isGround)
      .attr("fill", (shape) => (isDarkShape(shape) ? "#fff" : COLOURS.ink))
      .text((shape) => shapeRow(shape).country.name);
  }
  fill("map", svg.node(), el("div.map-tip", { hidden: "" }), FIGURES.simulated && el("span.stamp", "Simulated"));
  const elsewhere = undivided.length > 0 && ` A country ${areScattered ? "" : `with no ${outlook.units.many} `}shows its chance of ${eventOf(state.lead)}.`;
  const hidden = areHidden && " Their positions are hidden, so each country shows its highest.";
  fill("map-title", el("strong", `${measureOf(outlook)}, by ${outlook.units.one}. `), sentence(outlook.target.description), elsewhere, hidden);
  fill("map-notes", [...new Set(Array.from(rows.values(), (row) => row.note))].filter(Boolean).join(" "));
  const hasUnknown = showsWorld() || !d3.every(rows.values(), isKnown);
  fill("map-legend", legendOf(outlook), hasUnknown && key("unknown", "unknown"));
}

function clippedPath(projection, width, height) {
  const frame = [
    [-2, -2],
    [width + 2, height + 2],
  ];
  return d3.geoPath(projection.clipExtent(frame)).digits(1);
}

const legendOf = ({ scale }) => scale.labels.map((label, step) => key("risk", label, `background:${RISK_COLOURS[step]}`));

const rowTip = (row) => [
  el("strong", row.fullName),
  ` ${figureText(row)}`,
  el("small", row.outlook.isCount && `90% range: ${rangeText(row)}. `, STATUS[row.status]),
  row.note && el("small", row.note),
];

function showMapTip(id, event, content) {
  if (event.pointerType === "touch") return;
  const tip = byId(id).querySelector(".map-tip");
  tip.replaceChildren(...present([content]));
  tip.hidden = false;
  const [x, y] = d3.pointer(event, byId(id));
  tip.style.left = `${Math.max(0, Math.min(x + 14, byId(id).clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${y + 14}px`;
}

const hideMapTips = () => d3.selectAll(".map-tip").attr("hidden", "");

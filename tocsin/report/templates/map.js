// The map. It shows the world, or the region when only some countries are forecast.

const WORLD = JSON.parse(byId("world").textContent);
const SHAPES = topojson.feature(WORLD, WORLD.objects.countries).features;
const WHOLE_WORLD_FROM = 100;

function fitMap(width, rows) {
  const own = { type: "FeatureCollection", features: SHAPES.filter((shape) => rows.has(shape.id)) };
  const places = [...rows.keys()].filter((id) => WORLD.places[id]).map((id) => WORLD.places[id].slice(0, 2));
  if (rows.size >= WHOLE_WORLD_FROM || !places.length) {
    const inhabited = { type: "MultiPoint", coordinates: [[-140, 0], [-100, 82], [-70, -56], [191, 0]] };
    const projection = d3.geoEqualEarth().rotate([-11.5, 0]).fitWidth(width, inhabited);
    return { projection, height: Math.ceil(d3.geoPath(projection).bounds(inhabited)[1][1]), regional: false };
  }
  // A margin around each centre keeps a lone island from filling the frame.
  own.features.push(...places.map((place) => ({ type: "Feature", geometry: d3.geoCircle().center(place).radius(3)() })));
  const height = Math.round(Math.min(520, width * 0.8));
  const [longitude] = d3.geoCentroid({ type: "MultiPoint", coordinates: places });
  const projection = d3.geoEqualEarth().rotate([-longitude || 0, 0]);
  return { projection: projection.fitExtent([[8, 8], [width - 8, height - 8]], own), height, regional: true };
}

function drawMap() {
  const rows = new Map(state.rows.map((row) => [row.shape, row]));
  const width = byId("map").clientWidth;
  const { projection, height, regional } = fitMap(width, rows);
  const path = d3.geoPath(projection.clipExtent([[-2, -2], [width + 2, height + 2]])).digits(1);
  const svg = d3
    .create("svg")
    .attr("viewBox", [0, 0, width, height])
    .attr("class", regional ? "regional" : null)
    .attr("role", "img")
    .attr("aria-label", "Map of the chance in each country. The table of all countries has the same figures.");

  const hatch = svg.append("defs").append("pattern").attr("id", "hatch").attr("patternTransform", "rotate(45)");
  hatch.attr("width", 4).attr("height", 4).attr("patternUnits", "userSpaceOnUse");
  hatch.append("rect").attr("width", 4).attr("height", 4).attr("fill", "#fff");
  hatch.append("rect").attr("width", 1).attr("height", 4).attr("fill", "#c3c6cc");

  // Where the source never recorded the event either way, the forecast is a guess, and the map does not vouch for it.
  const isKnown = (row) => row && row.status !== "uncovered";
  const paint = (marks, rowOf) =>
    marks
      .attr("fill", (datum) => (isKnown(rowOf(datum)) ? riskColour(rowOf(datum).chance) : "url(#hatch)"))
      .attr("data-country", (datum) => rowOf(datum)?.code)
      .filter(rowOf)
      .on("pointermove", (event, datum) => showMapTip(event, rowOf(datum)))
      .on("pointerleave", () => (byId("map-tip").hidden = true))
      .on("click", (_, datum) => openCountry(rowOf(datum).code));

  const shapes = svg.append("g").selectAll("path").data(SHAPES.filter(path)).join("path").attr("d", path);
  paint(shapes, (shape) => rows.get(shape.id));
  const small = state.rows.filter((row) => WORLD.places[row.shape]?.[2]).reverse();
  const dots = svg.append("g").selectAll("circle").data(small).join("circle").attr("r", width > 600 ? 3.2 : 1.6);
  paint(dots.attr("transform", (row) => `translate(${projection(WORLD.places[row.shape])})`), (row) => row);

  if (regional) {
    const hasRoom = (shape) => Math.sqrt(path.area(shape)) > 6.2 * rows.get(shape.id).name.length + 6;
    svg
      .append("g")
      .selectAll("text")
      .data(SHAPES.filter((shape) => rows.has(shape.id) && WORLD.places[shape.id] && hasRoom(shape)))
      .join("text")
      .attr("transform", (shape) => `translate(${projection(WORLD.places[shape.id])})`)
      .attr("dy", "0.35em")
      .attr("fill", ({ id }) => (isKnown(rows.get(id)) && rows.get(id).chance >= 0.5 ? "#fff" : COLOURS.ink))
      .text((shape) => rows.get(shape.id).name);
  }
  fill("map", svg.node(), FIGURES.simulated && el("span.stamp", "Simulated"));

  const classes = ["under 1%", "1–5%", "5–20%", "20–50%", "50–80%", "80% or more"];
  fill(
    "map-legend",
    classes.map((label, place) => key("risk", label, `background:${riskColour.range()[place]}`)),
    key("unknown", "unknown"),
  );
}

function showMapTip(event, row) {
  if (event.pointerType === "touch") return;
  const tip = byId("map-tip");
  fill("map-tip", el("strong", row.name), " ", percent(row.chance), el("small", STATUS[row.status]));
  tip.hidden = false;
  const [x, y] = d3.pointer(event, byId("map"));
  tip.style.left = `${Math.min(x + 14, byId("map").clientWidth - tip.offsetWidth)}px`;
  tip.style.top = `${y + 14}px`;
}

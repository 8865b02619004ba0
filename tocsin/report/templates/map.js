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

const showsWorld = () => FIGURES.countries.length >= WHOLE_WORLD_FROM;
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

function drawMap() {
  const rows = new Map(state.rows.map((row) => [row.shape, row]));
  const width = widthOf("map");
  const { projection, height, regional } = fitMap(width, rows);
  const path = d3
    .geoPath(
      projection.clipExtent([
        [-2, -2],
        [width + 2, height + 2],
      ]),
    )
    .digits(1);
  const svg = d3
    .create("svg")
    .attr("viewBox", [0, 0, width, height])
    .attr("class", regional ? "regional" : null)
    .attr("role", "img")
    .attr("aria-label", "Map of the chance in each country. The table of all countries has the same figures.");

  const isDark = (row) => isKnown(row) && row.chance >= 0.5;
  const paint = (marks, rowOf) =>
    marks
      .attr("fill", (datum) => (isKnown(rowOf(datum)) ? riskColour(rowOf(datum).chance) : "url(#hatch)"))
      .classed("dark", (datum) => isDark(rowOf(datum)))
      .attr("data-country", (datum) => rowOf(datum)?.code)
      .filter(rowOf)
      .on("pointermove", (event, datum) => showMapTip(event, rowOf(datum)))
      .on("pointerleave", () => (byId("map-tip").hidden = true))
      .on("click", (_, datum) => openCountry(rowOf(datum).code));

  // The darkest come last, so that their light borders are not drawn over.
  const byRisk = d3.sort(SHAPES, (shape) => rows.get(shape.id)?.chance ?? -1);
  const shapes = svg.append("g").selectAll("path").data(byRisk).join("path").attr("d", path);
  shapes.filter(":not([d])").remove();
  paint(shapes, (shape) => rows.get(shape.id));
  const small = state.rows.filter((row) => WORLD.places[row.shape]?.[2]).reverse();
  const dots = svg
    .append("g")
    .selectAll("circle")
    .data(small)
    .join("circle")
    .attr("r", width > 600 || regional ? 3.2 : 1.6);
  paint(
    dots.attr("transform", (row) => `translate(${projection(WORLD.places[row.shape])})`),
    (row) => row,
  );

  if (regional) {
    const hasRoom = (shape) => {
      const [x, y] = projection(WORLD.places[shape.id]);
      const reach = 2.7 * rows.get(shape.id).name.length;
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
      .attr("fill", ({ id }) => (isDark(rows.get(id)) ? "#fff" : COLOURS.ink))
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

// Rewrites the third-party files of the report page from the npm registry: node .ci/vendor-report-assets.mjs
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const SHIPPED = {
  "d3@7.9.2": { "dist/d3.min.js": "d3.min.js" },
  "@observablehq/plot@0.6.19": { "dist/plot.umd.min.js": "plot.min.js" },
  "topojson-client@3.1.0": { "dist/topojson-client.min.js": "topojson.min.js" },
  "@fontsource-variable/source-sans-3@5.2.9": { "files/source-sans-3-latin-wght-normal.woff2": "sans.woff2" },
  "@fontsource/source-serif-4@5.2.9": { "files/source-serif-4-latin-600-normal.woff2": "serif.woff2" },
  "world-atlas@2.0.2": {},
};
const TOOLS = ["topojson-server@3.0.1", "topojson-simplify@3.0.3"];
// Shapes without an ISO number go with the country under which event data sets file their events.
const CODES = { Kosovo: "XKX", Somaliland: "706", "N. Cyprus": "196" };
const CRIMEA = [34.2, 45.2];
const SMALLEST_VISIBLE = 3e-4; // steradians, about 12,000 km²

const work = mkdtempSync(join(tmpdir(), "tocsin-"));
execFileSync("npm", ["install", "--silent", "--prefix", work, ...Object.keys(SHIPPED), ...TOOLS], { stdio: "inherit" });
const require = createRequire(join(work, "index.js"));
const asset = (name) => new URL(`../tocsin/report/assets/${name}`, import.meta.url);

const notices = ["The map is made from Natural Earth, which is in the public domain, by way of world-atlas."];
for (const [release, files] of Object.entries(SHIPPED)) {
  const folder = join(work, "node_modules", release.slice(0, release.lastIndexOf("@")));
  for (const [from, to] of Object.entries(files)) copyFileSync(join(folder, from), asset(to));
  notices.push(`== ${release}\n\n${readFileSync(join(folder, "LICENSE"), "utf8").trim()}`);
}
writeFileSync(asset("NOTICES.txt"), notices.join("\n\n") + "\n");

const d3 = await import(pathToFileURL(require.resolve("d3-geo")));
const topojson = { ...require("topojson-client"), ...require("topojson-server"), ...require("topojson-simplify") };

function polygonsByCountry(scale) {
  const atlas = require(`world-atlas/countries-${scale}.json`);
  const countries = new Map();
  for (const { id, properties, geometry } of topojson.feature(atlas, atlas.objects.countries).features) {
    for (const coordinates of geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates) {
      const polygon = { type: "Polygon", coordinates };
      if (id === "010" || d3.geoArea(polygon) > 1) continue; // Antarctica, and slivers that rounding turned inside out
      const code = d3.geoContains(polygon, CRIMEA) ? "804" : (id ?? CODES[properties.name] ?? properties.name);
      countries.set(code, [...(countries.get(code) ?? []), polygon]);
    }
  }
  return countries;
}

const finest = polygonsByCountry("10m");
const features = [...polygonsByCountry("50m")].map(([id, polygons]) => ({
  type: "Feature",
  id,
  geometry: { type: "MultiPolygon", coordinates: polygons.map((polygon) => polygon.coordinates) },
}));
let world = topojson.presimplify(
  topojson.topology({ countries: { type: "FeatureCollection", features } }),
  topojson.sphericalTriangleArea,
);
world = topojson.simplify(world, 2.5e-6);
world = topojson.filter(world, topojson.filterAttachedWeight(world, 1.5e-5, topojson.sphericalRingArea));
world = topojson.quantize(world, 2e4);
// Each country's centre, and whether it is too small to see without a dot.
world.places = Object.fromEntries(
  [...finest].map(([id, polygons]) => {
    const areas = polygons.map(d3.geoArea);
    const largest = Math.max(...areas);
    const centre = d3.geoCentroid(polygons[areas.indexOf(largest)]).map((degrees) => +degrees.toFixed(1));
    return [id, [...centre, +(largest < SMALLEST_VISIBLE)]];
  }),
);
writeFileSync(asset("world.json"), JSON.stringify(world) + "\n");
rmSync(work, { recursive: true });

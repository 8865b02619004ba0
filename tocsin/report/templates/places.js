// Packed columns of figures, and the places that they are about.

function typed(Type, base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new Type(bytes.buffer);
}

function unpacked({ doubles, codes, width }) {
  const values = Array.from(typed(Float64Array, doubles), (value) => (Number.isNaN(value) ? null : value));
  if (codes == null) return values;
  const picks = typed({ 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[width], codes);
  const column = new Array(picks.length);
  for (let place = 0; place < picks.length; place++) column[place] = values[picks[place]];
  return column;
}

/** Gives the holder a property that is worked out when it is first read. */
function lazily(holder, name, make) {
  const get = () => Object.defineProperty(holder, name, { value: make() })[name];
  return Object.defineProperty(holder, name, { get, configurable: true });
}

function unpackLazily(holder) {
  for (const [name, value] of Object.entries(holder ?? {})) {
    if (value?.doubles != null) lazily(holder, name, () => unpacked(value));
  }
}

const COUNTRY_INDEX = new Map(FIGURES.countries.map(({ code }, index) => [code, index]));

/** Places are sorted by country. `within` gives the positions of one country's. */
const byCountry = (starts) => ({
  size: starts.at(-1),
  countryOf: (index) => d3.bisectRight(starts, index) - 1,
  within: (country) => d3.range(starts[country], starts[country + 1]),
});

function provinces(figures) {
  const { ids, names, centre, step } = figures;
  const shapes = {};
  const types = { steps: Int16Array, ringStarts: Uint32Array, firstRings: Uint32Array, middles: Float32Array };
  for (const [name, Type] of Object.entries(types)) lazily(shapes, name, () => typed(Type, figures[name]));
  const ring = (number) => {
    let [x, y] = [0, 0];
    return d3.range(shapes.ringStarts[number], shapes.ringStarts[number + 1]).map((point) => {
      x += shapes.steps[2 * point];
      y += shapes.steps[2 * point + 1];
      return [centre[0] + step * x, centre[1] + step * y];
    });
  };
  return {
    ...byCountry(figures.starts),
    one: "province",
    many: "provinces",
    idOf: (index) => ids[index],
    nameOf: (index) => names[index],
    indexOf: (id) => ids.indexOf(id),
    middleOf: (index) => [shapes.middles[2 * index], shapes.middles[2 * index + 1]],
    ringsOf: (index) => d3.range(shapes.firstRings[index], shapes.firstRings[index + 1]).map(ring),
  };
}

/** They may overlap, and say nothing of the ground between them. The author may have hidden where they are. */
const sites = (figures) => ({
  ...provinces(figures),
  one: "site",
  many: "sites",
  areScattered: true,
  areHidden: Boolean(figures.isHidden),
});

/** PRIO-GRID's half degrees, numbered from the south-west. */
function cells(figures) {
  unpackLazily(figures);
  const numbers = typed(Uint32Array, figures.numbers);
  const middleOf = (index) => [
    ((numbers[index] - 1) % 720) / 2 - 179.75,
    Math.floor((numbers[index] - 1) / 720) / 2 - 89.75,
  ];
  const degrees = (value, sides) => `${Math.abs(value)}${sides[Number(value > 0)]}`;
  const corners = d3.zip([-0.25, 0.25, 0.25, -0.25], [-0.25, -0.25, 0.25, 0.25]);
  const { countryOf } = byCountry(figures.starts);
  const lookup = lazily({}, "positions", () => new Map(Array.from(numbers, (number, index) => [number, index])));
  const positionOf = (number) => lookup.positions.get(number) ?? -1;
  const labelOf = (index) => figures.names[figures.named[index]];
  const coordinatesOf = (index) => {
    const [x, y] = middleOf(index);
    return `${degrees(y, "SN")} ${degrees(x, "WE")}`;
  };
  return {
    ...byCountry(figures.starts),
    one: "cell",
    many: "cells",
    idOf: (index) => String(numbers[index]),
    labelOf,
    coordinatesOf,
    nameOf: (index) => `${labelOf(index)} ${coordinatesOf(index)}`,
    /** A cell is listed under one country, but its violence may lie over the border. */
    across(index) {
      const beside = [-720, -1, 1, 720].map((step) => positionOf(numbers[index] + step)).filter((other) => other >= 0);
      return FIGURES.countries[d3.mode(beside.map(countryOf).filter((country) => country !== countryOf(index)))];
    },
    indexOf: (id) => positionOf(Number(id)),
    indexAt: ([x, y]) => positionOf(Math.floor((y + 90) * 2) * 720 + Math.floor((x + 180) * 2) + 1),
    middleOf,
    ringsOf(index) {
      const [x, y] = middleOf(index);
      return [corners.map(([east, north]) => [x + east, y + north])];
    },
  };
}

const UNITS = {
  country: {
    size: FIGURES.countries.length,
    one: "country",
    many: "countries",
    countryOf: (index) => index,
    idOf: () => null,
    nameOf: (index) => FIGURES.countries[index].name,
  },
  province: FIGURES.places.province && provinces(FIGURES.places.province),
  site: FIGURES.places.site && sites(FIGURES.places.site),
  grid: FIGURES.places.grid && cells(FIGURES.places.grid),
};

/** Places are small, so their points are projected one by one, which is many times faster than on the sphere. */
function outlineOf(row, projection, widest) {
  return row.units
    .ringsOf(row.index)
    .map((ring) => ring.map(projection))
    .filter((points) => {
      // A ring across the edge of a world map would be drawn right across it.
      const [left, right] = d3.extent(points, ([x]) => x);
      return right - left < widest;
    })
    .map((points) => `M${points.map(([x, y]) => `${Math.round(10 * x) / 10},${Math.round(10 * y) / 10}`).join("L")}Z`)
    .join("");
}

// Small parts that several sections use. Text always goes in as text, never as markup.

const COLOURS = {
  ink: "#1d2330",
  soft: "#59606e",
  rule: "#dcd9d0",
  red: "#a32a2a",
  blue: "#1f629e",
  band: "#c9d9e8",
  middle: "#93b3d1",
  past: "#7a808c",
  draft: "#dba9a0",
};

// Each class is darker than the last, so the order holds without colour vision and in grey print.
const RISK_COLOURS = ["#f3ead3", "#f5d38c", "#efa355", "#d9652d", "#a32a2a", "#54122f"];
const riskColour = d3.scaleThreshold([0.01, 0.05, 0.2, 0.5, 0.8], RISK_COLOURS);

/** The `colour` of a value on the map, and the `labels` of the classes. */
function scaleOf({ isCount, isBelow, values }) {
  if (!isCount) return { colour: riskColour, labels: ["under 1%", "1–5%", "5–20%", "20–50%", "50–80%", "80% or more"] };
  // The classes suit deaths. Counts of a larger order, such as news reports, move them up by tens.
  let cuts = isBelow ? [0.1, 1, 5, 25, 100] : [1, 5, 25, 100, 1000];
  while (d3.quantile(values, 0.75) >= cuts.at(-1)) cuts = cuts.map((cut) => 10 * cut);
  const between = d3.pairs(cuts.map(amount), (low, high) => `${low}–${high}`);
  const labels = [`under ${amount(cuts[0])}`, ...between, `${amount(cuts.at(-1))} or more`];
  return { colour: d3.scaleThreshold(cuts, RISK_COLOURS), labels };
}

const identity = (value) => value;
const byId = (id) => document.getElementById(id);
const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

/** `el("td.number", {title: "..."}, children...)`; the attributes may be left out. */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (typeof value === "function") element.addEventListener(name, value);
      else if (value != null) element.setAttribute(name, value);
    }
  }
  element.append(...present(children));
  return element;
}

const chosen = (name) => document.querySelector(`input[name=${name}]:checked`).value;
const fill = (id, ...children) => byId(id).replaceChildren(...present(children));
const chanceText = (chance) => el("data", { value: chance }, percent(chance));
const position = (fraction) => `${(100 * fraction).toFixed(2)}%`;

const chanceBar = (chance, full = 1) =>
  el("span.track", el("span.fill", { style: `width:${position(chance / full)};background:${riskColour(chance)}` }));

const figureData = (row) => (row ? el("data", { value: row.value }, figureText(row)) : NONE);

function changeText({ change, outlook }) {
  if (change == null) return NONE;
  if (Math.abs(change) < (outlook.isCount ? 0.05 : 0.0005)) return el("span.flat", "0");
  const size = outlook.isCount ? toll(Math.abs(change)) : points(change);
  return el(change > 0 ? "span.up" : "span.down", `${change > 0 ? "+" : "−"}${size}`);
}

/** Where room is short, a cell's coordinates are left to the caller. */
function placeButton({ code, place, name, label }, isShort = false) {
  const click = ({ target }) => {
    if (!byId("country").open) state.openedFrom = { within: target.closest("[id]").id, name };
    openBrief(code, place);
  };
  const attributes = { type: "button", "aria-haspopup": "dialog", "aria-label": name, click };
  return el("button.link", attributes, isShort ? label : name);
}

const namedModel = (model, gloss = modelGloss(model)) =>
  el(/\S{16}/.test(modelName(model)) ? "th.unbroken" : "th", { scope: "row", title: model }, modelName(model), gloss && el("small", gloss));

/** A heading is its text, or an element. */
const table = (headings, rows) =>
  el(
    "table",
    el(
      "thead",
      el(
        "tr",
        headings.map((heading) => (heading instanceof Node ? heading : el("th", heading))),
      ),
    ),
    el("tbody", rows),
  );

const key = (className, label, style) => el("span.key", el(`span.swatch.${className}`, { style }), label);

/** A frame that is hidden as the page loads has no width to draw in. */
const widthOf = (id) => Math.max(byId(id).clientWidth, 240);

/** A chart as wide as the element `id`. */
function chart(id, description, options) {
  const style = { font: "inherit", fontSize: "13px", color: COLOURS.soft, overflow: "visible" };
  const drawing = Plot.plot({ width: widthOf(id), style, ariaLabel: description, ...options });
  drawing.setAttribute("role", "img");
  return drawing;
}

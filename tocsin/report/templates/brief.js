// The brief on one country or place: whether, how bad, where and why.

const MOST_TILES = 6;
const SHEET_PIXELS = 920; // the shorter of A4 and Letter, inside its margins

/** Opens a country, or one of its places. A place that is not forecast opens its country. */
function openBrief(code, place = null) {
  const dialog = byId("country");
  const { places } = state.family;
  const placed = place == null ? null : places.main?.rowAt(places.main.units.indexOf(place));
  Object.assign(state, { country: placed?.code ?? code, place: placed?.place ?? null });
  const brief = briefOn();
  if (!brief) return dialog.close();
  hideMapTips();
  const wasOpen = dialog.open;
  if (!wasOpen) dialog.showModal();
  drawBrief(brief);
  dialog.scrollTop = 0;
  if (wasOpen) byId("country-body").focus({ preventScroll: true });
  remember();
}

/** From a place to its country, with the focus on the way back down. */
function goUp() {
  const { place } = state;
  openBrief(state.country);
  byId("riskiest")?.querySelector(`tr[data-place="${CSS.escape(place)}"] button`)?.focus();
}

/** The rows of what is open: its `chance`, its `toll`, the `main` one of those, and the country's `places`. */
function briefOn() {
  const country = COUNTRY_INDEX.get(state.country);
  if (country == null) return null;
  const below = state.family.places.main;
  const places = below ? below.rowsAt(below.units.within(country)) : [];
  const open = state.place == null ? null : places.find((row) => row.place === state.place);
  const level = open ? state.family.places : state.family.countries;
  const [chance, toll, main] = [level.chances, level.tolls, level.main].map((of) => of?.rowAt(open?.index ?? country));
  const brief = { country: FIGURES.countries[country], open, places, chance, toll, main: main ?? chance ?? toll };
  return brief.main || places.length ? brief : null;
}

function drawBrief(brief) {
  const { country, open, places, chance, toll, main } = brief;
  const { target } = (main ?? places[0]).outlook;
  const crumb = (id, label, click) => [el("button.link", { type: "button", id, click }, label), el("span", "›")];
  fill(
    "trail",
    crumb("to-world", showsWorld() ? "World" : "Outlook", () => byId("country").close()),
    open && crumb("to-country", country.name, goUp),
  );
  const subject = `${readable(target.name)}, from data up to ${shortPeriod(target.origin)}`;
  fill("country-name", (open ?? country).name, el("small", subject));

  const isDetailed = chance?.outlook.view.history != null;
  const past = toll ?? (open && chance);
  // A printed brief is one sheet, so the forecasters give way to what else there is to say.
  const isFull = Boolean(past || places.length || target.drivers);
  // After a first run the chart of past forecasts has one point, and the fan says more.
  const hasHistory = isDetailed && (!past || chance.outlook.view.history.origins.length > 1);
  const filedElsewhere = !open && country.code === "PSE" && state.family.countries.main?.target.notes.ISR;
  const [why, where] = [main && reasonsBlock(main), places.length > 0 && whereBlock(places, open)];
  fill(
    "country-body",
    [...new Set([chance?.note, toll?.note, filedElsewhere])].map((note) => note && el("p.warning", note)),
    main && horizonTiles(main),
    el("p.summary", summaryOf(brief)),
    past && el("div.block", el("h3", fanTitle(past)), el("div", { id: "fan" })),
    open ? [why, where] : [where, why],
    isDetailed && [
      hasHistory && el(
        past || places.length ? "div.block.screen-only" : "div.block",
        el("h3", "Forecasts against what happened"),
        el("div", { id: "history" }),
      ),
      el(isFull ? "div.two.screen-only" : "div.two", el("div.block", opinionsOn(chance)), el("div.block", evidenceOn(chance))),
    ],
    el("p.note.print-only", `${sentence(target.description)} ${byId("colophon").textContent}`),
  );
  if (past) drawFan(past);
  if (places.length && !places[0].units.areHidden) drawLocalMap(places, open);
  if (hasHistory) drawHistory(chance);
  if (state.isPrinting) byId("page").style.setProperty("--to-fit", SHEET_PIXELS / byId("country").scrollHeight);
}

/** A few horizons stand for many: the chosen one, both ends, and round ones between. */
function fewViews({ views }, current) {
  if (views.length <= MOST_TILES) return views;
  const round = [3, 6, 12, 24].map((horizon) => nearest(views, horizon));
  const kept = new Set([...new Set([current, views[0], views.at(-1), ...round])].slice(0, MOST_TILES));
  return views.filter((view) => kept.has(view));
}

function horizonTiles({ outlook, index }) {
  const lead = state.lead.target;
  const tile = (view) => {
    const period = outlook.target.origin + view.horizon;
    const click = () => {
      choose(lead.name, period - lead.origin);
      remember();
      byId(`at-${view.horizon}`)?.focus();
    };
    const disabled = outlookFor(lead, period).period === period ? null : "";
    return el(
      "button.horizon",
      { type: "button", id: `at-${view.horizon}`, "aria-pressed": view === outlook.view, disabled, click },
      figureData(outlookFor(outlook.target, period).rowAt(index)),
      el("small", shortPeriod(period)),
    );
  };
  const label = `${outlook.isCount ? "Expected number" : "Chance"} at each horizon`;
  return el("div.horizons", { role: "group", "aria-label": label }, fewViews(outlook.target, outlook.view).map(tile));
}

function summaryOf({ chance, toll, main, places }) {
  const { target } = (main ?? places[0]).outlook;
  return [
    chance && chanceSummary(chance),
    toll && tollSummary(toll, chance?.outlook),
    !main && placesSummary(places),
    main?.units.across?.(main.index) && `The cell is near ${main.units.across(main.index).name}, and may reach into it. `,
    isProvisional(target, target.origin) && `${provisionalText(target)}.`,
  ];
}

function tollSummary(row, before) {
  const { target, period } = row.outlook;
  const isSaid = before && during(before.target, before.period) === during(target, period);
  const escalation = row.figure("escalation");
  return [
    `${isSaid ? "The" : `${capitalised(during(target, period))}, the`} expected ${target.counted ? `number of ${target.counted}` : "total"} is `,
    el("strong", figureData(row)),
    `, with a 90% range of ${rangeText(row)}. `,
    escalation != null && [
      `The chance that it gets worse, from ${usualOf(row)} to ${atLeast(target, target.escalatesAt[row.index])}, is `,
      el("strong", chanceText(escalation)),
      ". ",
    ],
  ];
}

function chanceSummary({ outlook, value }) {
  return [`The chance of ${eventOf(outlook)} ${during(outlook.target, outlook.period)} is `, el("strong", chanceText(value)), ". "];
}

function placesSummary(rows) {
  const { units, target, period, isCount } = rows[0].outlook;
  const all = count(rows.length, units.one, units.many);
  const highest = [el("strong", rows[0].name), `, at ${figureText(rows[0])}. `];
  if (isCount && units.areScattered) return [`Of its ${all}, the highest ${during(target, period)} is `, highest];
  if (isCount) {
    const total = `${toll(d3.sum(rows, (row) => row.value))} ${target.counted ?? "in all"}`;
    return [`${capitalised(during(target, period))}, ${total} are expected over ${all}. The highest is `, highest];
  }
  const many = whole(rows.filter((row) => row.value >= 0.2).length).replace(/^0$/, "none");
  return [`The chance ${during(target, period)} is 20% or more in ${many} of its ${all}. The highest is `, highest];
}

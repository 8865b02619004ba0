// Wires the controls, and keeps the reader's choice in the address so that it can be passed on.

function choose(targetName, horizon) {
  const target = FIGURES.targets.find(({ name }) => name === targetName) ?? FIGURES.targets[0];
  const { horizon: found } = target.views.find((view) => view.horizon === horizon) ?? target.views[0];
  state.lead = outlookFor(target, target.origin + found);
  state.family = familyOf(state.lead);
  const option = (view) =>
    el("option", { value: view.horizon }, `${count(view.horizon, UNIT)}: ${shortPeriod(target.origin + view.horizon)}`);
  fill("horizon", target.views.map(option));
  byId("target").value = target.name;
  byId("horizon").value = found;
  drawOutlook();
  drawTable();
  drawCharts();
}

/** Everything whose drawing depends on the width. */
function drawCharts() {
  drawMap();
  drawTrust();
  drawWeights("forecaster");
  drawWeights("combiner");
  drawNetwork();
  const brief = briefOn();
  if (brief) drawBrief(brief);
  else byId("country").close();
}

function remember() {
  const choice = {
    target: state.lead.target.name,
    horizon: state.lead.view.horizon,
    ...(state.country && { country: state.country }),
    ...(state.place && { place: state.place }),
  };
  try {
    history.replaceState(null, "", `#${new URLSearchParams(choice)}`);
  } catch {
    // A mail program's sandbox may have no address to write to.
  }
}

function followAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  Object.assign(state, { country: null, place: null });
  choose(wanted.get("target"), Number(wanted.get("horizon")));
  if (wanted.has("country") || wanted.has("place")) openBrief(wanted.get("country"), wanted.get("place"));
}

function listen() {
  for (const id of ["target", "horizon"]) {
    byId(id).addEventListener("change", () => {
      choose(byId("target").value, Number(byId("horizon").value));
      remember();
    });
  }
  byId("region").addEventListener("change", drawMap);
  byId("level").addEventListener("change", drawMap);
  byId("search").addEventListener("input", drawTable);
  byId("download").addEventListener("click", downloadTable);
  byId("show-all").addEventListener("click", () => {
    listing.showsAll = !listing.showsAll;
    drawTable();
    if (!listing.showsAll) byId("countries").scrollIntoView();
  });
  byId("subset").addEventListener("change", drawTrust);
  byId("made").addEventListener("change", drawTrust);
  byId("threshold").addEventListener("input", drawThreshold);

  const dialog = byId("country");
  byId("close").addEventListener("click", () => dialog.close());
  byId("print").addEventListener("click", () => print());
  addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || state.place == null) return;
    event.preventDefault();
    goUp();
  });
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
  dialog.addEventListener("close", () => {
    if (dialog.open) return;
    const { openedFrom } = state;
    Object.assign(state, { country: null, place: null, openedFrom: null });
    remember();
    // Choosing a horizon in the dialog redraws the page, and with it the button that had the focus.
    if (openedFrom && (document.activeElement === document.body || dialog.contains(document.activeElement))) {
      const buttons = [...(byId(openedFrom.within)?.querySelectorAll("button.link") ?? [])];
      buttons.find((button) => button.ariaLabel === openedFrom.name)?.focus({ preventScroll: true });
    }
  });
  // A link to a section has scrolled by now, so the choice can have the address back.
  addEventListener("hashchange", () => (location.hash.includes("=") ? followAddress() : remember()));

  let width = innerWidth;
  addEventListener("resize", () => {
    // Phones also send this as their address bar hides.
    if (innerWidth !== width) drawCharts();
    width = innerWidth;
  });
  for (const [event, isPrinting] of [
    ["beforeprint", true],
    ["afterprint", false],
  ]) {
    addEventListener(event, () => {
      state.isPrinting = isPrinting;
      document.documentElement.classList.toggle("printing", isPrinting);
      drawTable();
      drawCharts();
    });
  }
}

byId("preview").remove();
byId("page").hidden = false;
fill(
  "target",
  FIGURES.targets.map(({ name }) => el("option", { value: name }, readable(name))),
);
byId("region").append(...[...REGIONS.keys()].map((name) => el("option", name)));
byId("region").hidden = !showsWorld();
fill(
  "colophon",
  `Made by Tocsin ${FIGURES.run.version}, an open early-warning system. `,
  `The forecasts are from the run ${FIGURES.run.id} of ${dayName(FIGURES.run.date)}. `,
  "They are statistical estimates, and no substitute for knowledge of a country.",
);
drawEnded();
drawSources();
drawChecks();
listen();
followAddress();

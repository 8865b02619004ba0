// The learned network in three columns: context, events, and the chosen target's forecasters.

const NODE_HEIGHT = 30;
const NODE_PITCH = 40;
const LEAST_NETWORK_WIDTH = 760;

function drawNetwork() {
  const network = FIGURES.networks[state.view.horizon];
  const own = network.nodes.filter(({ kind, target }) => kind !== "forecaster" || target === state.target.name);
  const event = own.find(({ kind, name }) => kind === "event" && name === state.target.name);
  if (!event) {
    fill("network-words", "No network was learned for this target.");
    return fill("network");
  }
  const width = Math.max(byId("network").clientWidth, LEAST_NETWORK_WIDTH);
  const columns = [
    { title: "Context", kinds: ["context", "country"], left: 0.08, width: 0.31 },
    { title: "Events", kinds: ["event"], left: 0.52, width: 0.2 },
    { title: "Forecasters", kinds: ["forecaster"], left: 0.83, width: 0.168 },
  ].map((column) => ({ ...column, nodes: own.filter(({ kind }) => column.kinds.includes(kind)) }));
  const tallest = d3.max(columns, (column) => column.nodes.length);
  const nodes = new Map(
    columns.flatMap((column) =>
      column.nodes.map((node, place) => [
        node.node,
        {
          ...node,
          title: node.kind === "forecaster" ? modelName(node.name) : variableName(node.name, node.label),
          x: column.left * width,
          width: column.width * width,
          y: 46 + (place + (tallest - column.nodes.length) / 2) * NODE_PITCH,
        },
      ]),
    ),
  );
  const arcs = network.arcs
    .filter((ends) => ends.every((end) => nodes.has(end)))
    .map(([from, to]) => ({ from: nodes.get(from), to: nodes.get(to), direct: [from, to].includes(event.node) }));
  const touched = new Set(arcs.filter((arc) => arc.direct).flatMap((arc) => [arc.from.node, arc.to.node]));

  const parents = arcs.filter((arc) => arc.to.node === event.node).map((arc) => `“${arc.from.title}”`);
  const summary = parents.length ? `depends directly on ${listOf(parents)}` : "depends on no context variable";
  fill(
    "network-words",
    `As learned from the data, ${readable(event.name).toLowerCase()} ${summary}. Each forecaster is a witness to the event. `,
    "An arrow is a statistical dependence, not a cause.",
  );

  const svg = d3.create("svg").attr("viewBox", [0, 0, width, 32 + tallest * NODE_PITCH]).attr("role", "img");
  svg.attr("aria-label", byId("network-words").textContent);
  const colour = (isDirect) => (isDirect ? COLOURS.ink : "#b3b6bd");
  for (const isDirect of [true, false]) {
    const head = svg.append("marker").attr("id", `head-${isDirect}`).attr("viewBox", "0 -4 8 8").attr("refX", 7);
    head.attr("markerUnits", "userSpaceOnUse").attr("markerWidth", 8).attr("markerHeight", 8).attr("orient", "auto");
    head.append("path").attr("d", "M0,-3.5L8,0L0,3.5Z").attr("fill", colour(isDirect));
  }
  for (const column of columns.filter((each) => each.nodes.length)) {
    svg.append("text").attr("class", "column-title").attr("x", column.left * width).attr("y", 16).text(column.title);
  }
  for (const arc of d3.sort(arcs, (each) => each.direct)) {
    const line = svg.append("path").attr("d", arcPath(arc, 0.075 * width)).attr("fill", "none");
    line.attr("stroke", colour(arc.direct)).attr("stroke-width", arc.direct ? 1.5 : 1);
    line.attr("marker-end", `url(#head-${arc.direct})`);
  }
  for (const node of nodes.values()) {
    const box = svg.append("g").attr("transform", `translate(${node.x},${node.y - NODE_HEIGHT / 2})`);
    box.attr("class", node.node === event.node ? "node chosen" : touched.has(node.node) ? "node touched" : "node");
    box.append("title").text(node.title);
    box.append("rect").attr("width", node.width).attr("height", NODE_HEIGHT).attr("rx", 4);
    const fits = Math.floor((node.width - 16) / 6.1);
    const title = node.title.length > fits ? `${node.title.slice(0, fits - 1)}…` : node.title;
    box.append("text").attr("x", 10).attr("y", NODE_HEIGHT / 2).attr("dy", "0.35em").text(title);
  }
  fill("network", svg.node());
}

/** Between columns an arc runs across. Within one it bows out: to the left for context, to the right for events. */
function arcPath({ from, to }, room) {
  if (from.x !== to.x) {
    const [start, end] = [from.x + from.width, to.x - 1];
    const middle = (start + end) / 2;
    return `M${start},${from.y}C${middle},${from.y} ${middle},${to.y} ${end},${to.y}`;
  }
  const side = from.kind === "event" ? 1 : -1;
  const edge = side > 0 ? from.x + from.width + 1 : from.x - 1;
  const bow = edge + side * Math.min(1.3 * room, 16 + Math.abs(from.y - to.y) / 3);
  const shift = 7 * Math.sign(to.y - from.y);
  return `M${edge},${from.y + shift}C${bow},${from.y + shift} ${bow},${to.y - shift} ${edge},${to.y - shift}`;
}

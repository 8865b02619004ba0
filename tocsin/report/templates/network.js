// The learned network: context, events, and the chosen target's forecasters, side by side or on a phone stacked.

const NODE_HEIGHT = 30;
const NODE_PITCH = 40;
const HEADING_HEIGHT = 28;
const STACKED_BELOW = 700;

/** Each group of nodes with its place. `left` and `width` are shares of the picture's width. */
function networkGroups(nodes, isStacked) {
  const groups = [
    { title: "Context", kinds: ["context", "country"], left: 0.08, width: 0.31 },
    { title: "Events", kinds: ["event"], left: 0.51, width: 0.22 },
    { title: "Forecasters", kinds: ["forecaster"], left: 0.83, width: 0.168 },
  ]
    .map((group) => ({ ...group, nodes: nodes.filter(({ kind }) => group.kinds.includes(kind)) }))
    .filter((group) => group.nodes.length);
  const heights = groups.map((group) => HEADING_HEIGHT + group.nodes.length * NODE_PITCH);
  return groups.map((group, place) =>
    isStacked
      ? { ...group, left: 0.13, width: 0.74, top: d3.sum(heights.slice(0, place)), indent: 0 }
      : { ...group, top: 0, indent: (d3.max(heights) - heights[place]) / 2 },
  );
}

function drawNetwork() {
  const { target: { networks, configured }, view } = state.lead;
  const network = nearest(networks, view.horizon) ?? { nodes: [] };
  const own = network.nodes.filter(({ kind, target }) => kind !== "forecaster" || target === configured);
  const event = own.find(({ kind, name }) => kind === "event" && name === configured);
  byId("network-block").hidden = !event;
  if (!event) return;
  const width = widthOf("network");
  const isStacked = width < STACKED_BELOW;
  const groups = networkGroups(own, isStacked);
  const nodes = new Map(
    groups.flatMap((group) =>
      group.nodes.map((node, place) => [
        node.node,
        {
          ...node,
          title: node.kind === "forecaster" ? modelName(node.name) : variableName(node.name, node.label),
          x: group.left * width,
          width: group.width * width,
          y: group.top + group.indent + HEADING_HEIGHT + NODE_HEIGHT / 2 + place * NODE_PITCH,
        },
      ]),
    ),
  );
  const arcs = network.arcs
    .filter((ends) => ends.every((end) => nodes.has(end)))
    .map(([from, to]) => ({ from: nodes.get(from), to: nodes.get(to), direct: [from, to].includes(event.node) }));
  const touched = new Set(arcs.filter((arc) => arc.direct).flatMap((arc) => [arc.from.node, arc.to.node]));

  const parents = arcs.filter((arc) => arc.to.node === event.node).map((arc) => `“${arc.from.title}”`);
  const summary = parents.length ? `depends directly on ${listOf(parents)}` : "depends on no other variable";
  fill(
    "network-words",
    `As learned from the data${network.horizon === view.horizon ? "" : ` for ${count(network.horizon, UNIT)} ahead`}, “${readable(event.name)}” ${summary}. `,
    "The network hears each forecaster as a witness to the event. ",
    "An arrow is a statistical dependence, not a cause.",
  );

  const height = d3.max(nodes.values(), (node) => node.y) + NODE_HEIGHT / 2 + 1;
  const svg = d3.create("svg").attr("viewBox", [0, 0, width, height]).attr("role", "img");
  svg.attr("aria-label", byId("network-words").textContent);
  const colour = (isDirect) => (isDirect ? COLOURS.ink : "#b3b6bd");
  for (const isDirect of [true, false]) {
    const head = svg.append("marker").attr("id", `head-${isDirect}`).attr("viewBox", "0 -4 8 8").attr("refX", 7);
    head.attr("markerUnits", "userSpaceOnUse").attr("markerWidth", 8).attr("markerHeight", 8).attr("orient", "auto");
    head.append("path").attr("d", "M0,-3.5L8,0L0,3.5Z").attr("fill", colour(isDirect));
  }
  for (const { left, top, title } of groups) {
    svg
      .append("text")
      .attr("class", "group-title")
      .attr("x", left * width)
      .attr("y", top + 18)
      .text(title);
  }
  for (const arc of d3.sort(arcs, (each) => each.direct)) {
    const line = svg
      .append("path")
      .attr("d", arcPath(arc, (isStacked ? 0.12 : 0.075) * width))
      .attr("fill", "none");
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
    box
      .append("text")
      .attr("x", 10)
      .attr("y", NODE_HEIGHT / 2)
      .attr("dy", "0.35em")
      .text(title);
  }
  fill("network", svg.node());
}

/** Between columns an arc runs across. Within one it bows out: rightwards if it leads to an event, else leftwards. */
function arcPath({ from, to }, room) {
  if (from.x !== to.x) {
    const [start, end] = [from.x + from.width, to.x - 1];
    const middle = (start + end) / 2;
    return `M${start},${from.y}C${middle},${from.y} ${middle},${to.y} ${end},${to.y}`;
  }
  const side = to.kind === "event" ? 1 : -1;
  const edge = side > 0 ? from.x + from.width + 1 : from.x - 1;
  const bow = edge + side * Math.min(1.3 * room, 16 + Math.abs(from.y - to.y) / 3);
  const shift = 7 * Math.sign(to.y - from.y);
  return `M${edge},${from.y + shift}C${bow},${from.y + shift} ${bow},${to.y - shift} ${edge},${to.y - shift}`;
}

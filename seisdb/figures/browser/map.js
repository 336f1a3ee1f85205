// The map: a slice of the model, with coasts, events, stations and the section's trace.

const MAP_CELLS = 280;
const MAP_BARS = 24;

/** A model on one level, as rows from south to north. */
function slice(volume, state, cells) {
  const { longitude, latitude } = volume.frame;
  const [x, y] = [longitude, latitude].map(({ nodes }) => spaced(nodes[0], nodes.at(-1), cells));
  const z = y.map((north) =>
    x.map((east) => volume.under(east, north, [state.level], state.values, state.masked)[0]));
  return { x, y, z };
}

/** Slices take a moment to make, and panning does not change them. */
const slices = { key: null, made: [] };

function slicesOf(explorer) {
  const { panels, state } = explorer;
  const key = JSON.stringify([state.run, state.beside, state.quantity, state.values, state.level, state.masked]);
  if (slices.key !== key) {
    const gridded = panels.find((panel) => panel.volume?.frame);
    const made = panels.map(({ volume }) => {
      if (!volume || !gridded) return null;
      return slice(volume.frame ? volume : layersOver(volume, gridded.volume), state, MAP_CELLS);
    });
    const colours = coloursOf(panels, made.map((one) => one?.z), state);
    Object.assign(slices, { key, made: made.map((one, n) => one && { ...one, colours: colours[n] }) });
  }
  return slices.made;
}

/** Layers have no edges, so they are drawn as far as a gridded model reaches. */
function layersOver(layers, gridded) {
  return { frame: gridded.frame, under: (...place) => layers.under(...place) };
}

/** The events that the map's view holds, and with `near`, the slice's cell too. */
function eventsOnMap(run, explorer) {
  const { state, levels } = explorer;
  const [west, east, south, north] = state.view ?? [-Infinity, Infinity, -90, 90];
  const cell = state.near && explorer.hasDepths && along(levels, state.level).cell;
  const [top, bottom] = cell === false ? [-Infinity, Infinity] : levels.edges.slice(cell, cell + 2);
  const { longitude, latitude, depth_km: depth } = run.events;
  return rowsOf(run.local ? run.events : {}, (row) =>
    longitude[row] >= west && longitude[row] <= east && latitude[row] >= south && latitude[row] <= north
    && !(depth[row] < top || depth[row] >= bottom));
}

/** Lines from each event's place in an earlier run to its place in this one. */
function shifts({ run, before }, rows, place) {
  const points = rows.flatMap((row) => {
    const earlier = before.rowOfEvent.get(run.events.event_id.at(row));
    return earlier === undefined ? [] : [place(before.events, earlier), place(run.events, row), [null, null]];
  });
  return line(points.map(([x]) => x), points.map(([, y]) => y), "#d55e00", 1);
}

/** Bars along the resolved fast axes of one level. More of the nodes get one as the view narrows. */
function fastAxes(volume, level, heightDeg) {
  const k = volume?.azimuth && along(volume.axes[2], level)?.cell;
  if (!Number.isInteger(k)) return [];
  const [across, ahead] = volume.axes.map(({ nodes }) => nodes);
  const apart = ahead[1] - ahead[0];
  const every = Math.max(Math.ceil((heightDeg * RADIANS * EARTH_RADIUS_KM) / apart / MAP_BARS), 1);
  const [usual] = quantiles(volume.strength.filter((one) => one > 0), 0.9);
  const [x, y] = [[], []];
  for (let i = 0; i < across.length; i += every) {
    for (let j = 0; j < ahead.length; j += every) {
      const [node, column] = [volume.index(i, j, k), i * ahead.length + j];
      const [longitude, latitude] = [volume.longitude[column], volume.latitude[column]];
      if (!isKnown(volume.azimuth[node])) continue;
      const half = (0.45 * every * apart * volume.strength[node]) / usual / EARTH_RADIUS_KM / RADIANS;
      const angle = volume.azimuth[node] * RADIANS;
      const [dx, dy] = [(half * Math.sin(angle)) / Math.cos(latitude * RADIANS), half * Math.cos(angle)];
      x.push(longitude - dx, longitude + dx, null);
      y.push(latitude - dy, latitude + dy, null);
    }
  }
  return [line(x, y, "white", 3.5), { ...line(x, y, "#1c1c1c", 1.8), name: "fast axes" }];
}

function mapFigure(panel, image, rows, explorer) {
  const { state, scene } = explorer;
  const { run, run: { events, stations } } = panel;
  const [west, east, south, north] = state.view ?? scene.box;
  const trace = spaced(0, state.profile.lengthKm, 30).map((km) => state.profile.place(km));
  const everyStation = rowsOf(stations);
  const data = [
    ...heatmap(image?.x, image?.y, image?.z, image?.colours),
    line(scene.coast.longitude, scene.coast.latitude, "#555", 1),
    ...fastAxes(panel.volume, state.level, north - south),
    ...(panel.before ? [shifts(panel, rows, (own, row) => [own.longitude[row], own.latitude[row]])] : []),
    eventDots(run, rows, pick(events.longitude, rows), pick(events.latitude, rows)),
    stationMarks(run, everyStation, stations.longitude, stations.latitude, state.names),
    { ...line(trace.map(([x]) => x), trace.map(([, y]) => y), "#1c1c1c", 1.5), visible: explorer.hasSection },
  ];
  const letters = state.profile.ends.map(([x, y], end) =>
    ({ x, y, text: "AB"[end], showarrow: false, bgcolor: "white", bordercolor: "#1c1c1c" }));
  const stretch = 1 / Math.max(Math.cos(((scene.box[2] + scene.box[3]) / 2) * RADIANS), 0.05);
  const layout = layoutOf(panel.title, {
    xaxis: axisOf("Longitude (°)", { range: [west, east] }),
    yaxis: axisOf("Latitude (°)", { range: [south, north], scaleanchor: "x", scaleratio: stretch }),
    plot_bgcolor: image ? GROUND : "white",
    dragmode: state.drawing ? "drawline" : "pan",
    newshape: { line: { color: "#1c1c1c", width: 2 } },
    shapes: [],
    annotations: explorer.hasSection ? letters : [],
  });
  return { data, layout };
}

async function drawMaps(explorer) {
  const { panels } = explorer;
  const images = slicesOf(explorer);
  const inView = panels.map(({ run }) => eventsOnMap(run, explorer));
  const most = Math.max(...inView.map((rows) => rows.length));
  byId("drawn-events").textContent = most <= MOST_DOTS ? ""
    : `The map draws a random ${count(MOST_DOTS)} of the ${count(most)} events in view. Zoom in for the others.`;
  const figures = panels.map((panel, n) => mapFigure(panel, images[n], inView[n].slice(0, MOST_DOTS), explorer));
  await drawPanels(byId("maps"), figures, (plot, place) => {
    selectOnClick(plot, place, explorer);
    shareRanges(plot, explorer, "view");
    followPointer(plot, (x, y) => readOut(explorer, x, y, explorer.state.level));
    plot.on("plotly_relayout", ({ shapes }) => {
      if (!shapes?.length) return;
      const { x0, y0, x1, y1 } = shapes.at(-1);
      const drawn = new Profile([x0, y0], [x1, y1]);
      explorer.change({ drawing: false, ...(drawn.lengthKm > 0 && { profile: drawn, depthView: null }) });
    });
  }, { scrollZoom: true, doubleClick: false });
}

/** Say what each run's nearest node holds: the figures of its row in the catalog. */
function readOut(explorer, longitude, latitude, level) {
  const found = explorer.panels.filter((panel) => panel.volume && !panel.before).map(({ run, volume }) => {
    const node = volume.nearest(longitude, latitude, level);
    return { run, volume, node, value: volume.absolute[node] };
  });
  const lines = found.map(({ run, volume, node, value }) =>
    `${run.id}: ${isKnown(value) ? nodeText(volume, node) : "no value here"}`);
  if (found.length === 2 && found.every(({ value }) => isKnown(value))) {
    lines.push(`Difference: ${figure(found[0].volume.change(found[0].value, found[1].value), 3)}%`);
  }
  if (!lines.length) lines.push(degrees(longitude, latitude));
  byId("readout").replaceChildren(...lines.map((text) => element("div", {}, text)));
}

function nodeText(volume, node) {
  const { nodes, unit } = volume.axes[2];
  const [column, level] = [Math.floor(node / nodes.length), nodes[node % nodes.length]];
  const place = volume.frame ? [`at the node ${degrees(volume.longitude[column], volume.latitude[column])}`] : [];
  if (unit) place.push(`${volume.frame ? "" : "in the layer from "}${figure(level)} ${unit}`);
  const said = (name, values, digits) => (isKnown(values[node]) ? [`${name} ${figure(values[node], digits)}`] : []);
  return [
    `${volume.scales.absolute.label} ${figure(volume.absolute[node], 5)} ${place.join(", ")}`,
    ...(volume.frame && !volume.isAnisotropy ? said(volume.scales.percent.label, volume.percent, 3) : []),
    ...said("standard error", volume.error, 2),
    ...said("resolution", volume.resolution, 2),
    ...said("rays", volume.rays, 7),
    volume.resolved[node] ? "resolved" : "not resolved",
    ...(isKnown(volume.azimuth?.[node])
      ? [`bar: ${figure(volume.strength[node], 2)}%, fast at ${Math.round(volume.azimuth[node])}°`] : []),
  ].join(" · ");
}

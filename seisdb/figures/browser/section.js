// The section under the map's line, and the 3-D view that joins it to the slice.

const [SECTION_COLUMNS, SECTION_ROWS] = [220, 130];
const [SPACE_CELLS, MOST_IN_SPACE] = [70, 20000];

/** The top and bottom of what there is to see: events, stations and resolved nodes. */
function depthRange(panels) {
  const ends = panels.flatMap(({ run, volume }) => [
    ...(run.local ? quantiles(run.events.depth_km, 0, 0.97) : []),
    ...quantiles(run.stations.depth_km, 0),
    ...(volume?.depths ?? []),
    ...run.volumes.flatMap((one) => (one.isSurface ? one.depths : [])),
  ]);
  const [top, bottom] = quantiles(ends, 0, 1);
  const room = 0.04 * (bottom - top) || 1;
  return [top - room, bottom + room];
}

/** Each panel's model under the line, as rows from the top down, with its colours. */
function curtains({ panels, state }, columns, rows) {
  const [km, depths] = [spaced(0, state.profile.lengthKm, columns), spaced(...depthRange(panels), rows)];
  const places = km.map((one) => state.profile.place(one));
  const images = panels.map(({ volume }) => {
    if (!volume?.isDeep) return null;
    const found = places.map((place) => volume.under(...place, depths, state.values, state.masked));
    return depths.map((_, k) => found.map((column) => column[k]));
  });
  return { km, depths, places, images };
}

/** The rows of a table whose places lie in the swath. */
function inSwath(table, { profile, swathKm }) {
  return rowsOf(table, (row) => {
    const [ahead, aside] = profile.project(table.longitude[row], table.latitude[row]);
    return ahead >= 0 && ahead <= profile.lengthKm && Math.abs(aside) <= swathKm;
  });
}

async function drawSections(explorer) {
  const { panels, state } = explorer;
  const { km, depths, places, images } = curtains(explorer, SECTION_COLUMNS, SECTION_ROWS);
  const colours = coloursOf(panels, images, state);
  const [left, right, bottom, top] = state.depthView ?? [0, km.at(-1), depths.at(-1), depths[0]];
  const place = (table, row) => [state.profile.project(table.longitude[row], table.latitude[row])[0], table.depth_km[row]];
  const placed = (table, rows) => [0, 1].map((axis) => rows.map((row) => place(table, row)[axis]));
  const figures = panels.map((panel, n) => {
    const { run } = panel;
    const near = inSwath(run.local ? run.events : {}, state).filter((row) => {
      const [x, y] = place(run.events, row);
      return !state.depthView || (x >= left && x <= right && y >= top && y <= bottom);
    });
    const [events, stations] = [near.slice(0, MOST_DOTS), inSwath(run.stations, state)];
    const interfaces = run.volumes.filter((one) => one.isSurface).map((one) =>
      line(km, places.map((at) => one.under(...at, [0], "absolute", state.masked)[0]), "#0072b2", 2));
    const data = [
      ...heatmap(km, depths, images[n], colours[n]),
      ...interfaces,
      ...(panel.before ? [shifts(panel, events, place)] : []),
      eventDots(run, events, ...placed(run.events, events)),
      stationMarks(run, stations, ...placed(run.stations, stations), state.names),
    ];
    const thinned = near.length > events.length ? ` (${count(events.length)} of ${count(near.length)} events)` : "";
    const layout = layoutOf(panel.title + thinned, {
      xaxis: axisOf("Distance from A (km)", { range: [left, right] }),
      yaxis: axisOf("Depth (km)", { range: [bottom, top] }),
      plot_bgcolor: images[n] ? GROUND : "white",
    });
    return { data, layout };
  });
  await drawPanels(byId("sections"), figures, (plot, n) => {
    selectOnClick(plot, n, explorer);
    shareRanges(plot, explorer, "depthView");
    followPointer(plot, (x, depth) => {
      if (explorer.isDeep) readOut(explorer, ...explorer.state.profile.place(x), depth);
    });
  }, { scrollZoom: true, doubleClick: false });
}

/** A coloured sheet in space, with holes where it has no value. */
function sheet(x, y, depth, values, { low, high, ...look }, showscale) {
  const z = values.map((row, j) => row.map((value, i) => (isKnown(value) ? depth(j, i) : null)));
  const lighting = { ambient: 1, diffuse: 0, specular: 0 };
  return { type: "surface", x, y, z, surfacecolor: values, cmin: low, cmax: high, ...look, showscale, lighting, hoverinfo: "skip" };
}

function dotsInSpace(table, rows, marker) {
  const [x, y, z] = ["longitude", "latitude", "depth_km"].map((name) => pick(table[name], rows));
  return { type: "scatter3d", mode: "markers", x, y, z, marker, hoverinfo: "x+y+z" };
}

async function drawSpaces(explorer) {
  const { panels, state, scene } = explorer;
  const { depths, places, images } = curtains(explorer, SPACE_CELLS, SPACE_CELLS);
  const colours = coloursOf(panels, images, state);
  const [west, east, south, north] = scene.box;
  const [width, length] = [(east - west) * Math.cos(((south + north) / 2) * RADIANS), north - south];
  const figures = panels.map(({ run, volume, title }, n) => {
    const events = rowsOf(run.local ? run.events : {}, (row) => row < MOST_IN_SPACE);
    const data = [
      dotsInSpace(run.events, events, { size: events.length > 500 ? 1.5 : 3, color: "#1c1c1c" }),
      dotsInSpace(run.stations, rowsOf(run.stations), { size: 3, symbol: "diamond", color: "#0072b2" }),
    ];
    if (images[n]) {
      const [x, y] = [0, 1].map((axis) => depths.map(() => places.map((place) => place[axis])));
      data.push(sheet(x, y, (k) => depths[k], images[n], colours[n], true));
    }
    if (images[n] && volume.frame) {
      const { x, y, z } = slice(volume, state, SPACE_CELLS);
      data.push(sheet(x, y, () => state.level, z, colours[n], false));
    }
    const longest = Math.max(width, length);
    const thinned = events.length === MOST_IN_SPACE ? ` (${count(MOST_IN_SPACE)} of its events)` : "";
    const layout = layoutOf(title + thinned, {
      margin: { l: 0, r: 72, t: 32, b: 0, autoexpand: false },
      scene: {
        xaxis: { title: { text: "Longitude (°)" }, range: [west, east] },
        yaxis: { title: { text: "Latitude (°)" }, range: [south, north] },
        zaxis: { title: { text: "Depth (km)" }, range: [depths.at(-1), depths[0]] },
        aspectratio: { x: (1.3 * width) / longest, y: (1.3 * length) / longest, z: 0.6 },
        camera: state.camera ?? { eye: { x: 0.8, y: -2, z: 1 } },
        dragmode: "turntable",
      },
    });
    return { data, layout };
  });
  await drawPanels(byId("spaces"), figures, (plot) => {
    plot.on("plotly_relayout", (change) => {
      if (change["scene.camera"]) explorer.change({ camera: change["scene.camera"] });
    });
  }, { modeBarButtons: [["toImage"]] });
}

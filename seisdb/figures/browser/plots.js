// What the map, the section and the 3-D view share: panels, colours, and the marks of places.

const MOST_DOTS = 4000; // in one picture, so that it pans smoothly
const GROUND = "#e4e4e4";
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "toImage"]],
  showTips: false,
};

function layoutOf(title, more) {
  return {
    title: { text: plain(title), font: { size: 14 } },
    font: { family: "system-ui, sans-serif" },
    margin: { l: 66, r: 72, t: 32, b: 46, autoexpand: false }, // alike in all panels
    showlegend: false,
    hovermode: "closest",
    hoverdistance: 8,
    dragmode: "pan",
    ...more,
  };
}

function axisOf(title, more) {
  const frame = { showline: true, mirror: true, showgrid: false, zeroline: false, ticks: "outside" };
  return { title: { text: plain(title), standoff: 6 }, ...frame, ...more };
}

/** Draw one figure in each child of a container. `listen` is called once for each new child. */
async function drawPanels(container, figures, listen, config = {}) {
  if (container.children.length !== figures.length) {
    for (const plot of container.children) Plotly.purge(plot);
    container.replaceChildren(...figures.map(() => element("div")));
  }
  for (const [place, plot] of [...container.children].entries()) {
    const isNew = !plot.data;
    await Plotly.react(plot, { ...figures[place], config: { ...CONFIG, ...config } });
    if (isNew) listen(plot, place);
  }
}

/** Call `report(x, y)` with the pointer's place on a plot's axes. */
function followPointer(plot, report) {
  plot.addEventListener("mousemove", (event) => {
    const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
    const shares = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
    if (event.buttons || shares.some((share) => share < 0 || share > 1)) return;
    const ranges = [plot.layout.xaxis.range, plot.layout.yaxis.range];
    report(...ranges.map(([first, last], axis) => first + (last - first) * shares[axis]));
  });
}

/**
 * The colours for each panel's image, which is a list of rows or null.
 *
 * The runs share one scale, so that they can be compared by eye. Their difference has its own.
 */
function coloursOf(panels, images, state) {
  const scales = panels.map((panel, n) => images[n] && panel.volume.scale(state.values));
  return scales.map((scale, n) => {
    if (!scale) return null;
    const alike = (_, m) => scales[m]?.label === scale.label;
    const values = images.filter(alike).flat(2);
    let [low, high] = quantiles(values, 0.005, 0.995);
    if (scale.centred) {
      high = Math.max(...scales.filter(alike).map((one) => one.limit || 0)) || Math.max(-low, high) || 1;
      low = -high;
    }
    const colorscale = scale.colours.map((colour, i) => [i / (scale.colours.length - 1), colour]);
    const colorbar = { title: { text: plain(scale.label), side: "right" }, thickness: 10, outlinewidth: 0, x: 1 };
    return high > low ? { low, high, colorscale, colorbar } : { colorscale, colorbar };
  });
}

function heatmap(x, y, z, colours) {
  if (!colours) return [];
  const { low, high, ...look } = colours;
  return [{ type: "heatmap", x, y, z, zmin: low, zmax: high, zsmooth: "fast", hoverinfo: "skip", ...look }];
}

function line(x, y, color, width) {
  return { type: "scatter", mode: "lines", x, y, line: { color, width }, hoverinfo: "skip" };
}

/** Events are stored in a random order, so the first of any choice of them are a fair sample. */
function eventDots(run, rows, x, y) {
  const size = rows.length > 500 ? 3.5 : 6;
  return {
    type: "scatter", mode: "markers", name: "event", x, y, customdata: rows,
    text: rows.map((row) => plain(`Event ${run.events.source_id.at(row)}`)),
    hoverinfo: "text",
    marker: { size, color: "#1c1c1c", opacity: 0.75 },
  };
}

function stationMarks(run, rows, x, y, named) {
  return {
    type: "scatter", mode: named ? "markers+text" : "markers", name: "station", x, y, customdata: rows,
    text: pick(run.stations.station, rows).map(plain),
    textposition: "top center",
    textfont: { size: 10 },
    hoverinfo: "text",
    cliponaxis: true,
    marker: { symbol: "triangle-up", size: rows.length > 300 ? 6 : 11, color: "white", line: { color: "#1c1c1c", width: 1 } },
  };
}

/** Make a click on an event or a station select it. */
function selectOnClick(plot, place, explorer) {
  plot.on("plotly_click", ({ points: [{ data, customdata: row }] }) => {
    const { run } = explorer.panels[place];
    if (data.name === "event") explorer.change({ selected: { event: run.events.event_id.at(row) } });
    if (data.name === "station") explorer.change({ selected: { station: run.stations.station.at(row) } });
  });
}

/** Make every panel of a container follow the pan and zoom of one of them. */
function shareRanges(plot, explorer, key) {
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((name) => /^[xy]axis\.range/.test(name))) return;
    explorer.change({ [key]: [...plot.layout.xaxis.range, ...plot.layout.yaxis.range] });
  });
  plot.on("plotly_doubleclick", () => explorer.change({ [key]: null }));
}

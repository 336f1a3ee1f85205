// What a click shows: an event with its picks, or a station with its correction and residuals.

const MOST_LINES = 500;
const PHASE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const AGAINST = { time: "Time (UTC)", distance_km: "Distance (km)", frequency_hz: "Frequency (Hz)" };

/** Residuals against the first of some columns that they have, with a colour for each phase. */
function residualChart(run, rows, wanted) {
  const { residuals } = run;
  const known = rows.filter((row) => isKnown(residuals.residual?.[row]));
  const against = wanted.find((name) => known.some((row) => isKnown(residuals[name]?.[row])));
  if (!against) return null;
  const drawn = known.filter((_, n) => n % Math.ceil(known.length / MOST_DOTS) === 0);
  const phaseOf = (row) => residuals.phase?.at(row) ?? "";
  const data = [...new Set(drawn.map(phaseOf))].sort().map((phase, n) => {
    const own = drawn.filter((row) => phaseOf(row) === phase);
    const x = pick(residuals[against], own);
    return {
      type: "scatter", mode: "markers", name: plain(phase), hoverinfo: "x+y",
      x: against === "time" ? x.map((time) => (isKnown(time) ? instant(time) : null)) : x,
      y: pick(residuals.residual, own),
      marker: {
        size: drawn.length > 200 ? 4 : 7,
        color: PHASE_COLOURS[n % PHASE_COLOURS.length],
        symbol: own.map((row) => (residuals.status.at(row) === "used" ? "circle" : "circle-open")),
      },
    };
  });
  const thinned = drawn.length < known.length ? `${count(drawn.length)} of ${count(known.length)} residuals. ` : "";
  const layout = layoutOf(`${thinned}Open circles are outliers or held out.`, {
    xaxis: axisOf(AGAINST[against]),
    yaxis: axisOf(`Residual (${run.unit})`, { zeroline: true }),
    showlegend: data.length > 1,
    legend: { x: 1 },
    dragmode: "zoom",
  });
  return { data, layout };
}

function eventDetails(run, id) {
  const { events, residuals } = run;
  const row = run.rowOfEvent.get(id);
  if (row === undefined) return { parts: [element("p", {}, `${run.id} does not place this event.`)] };
  const rows = rowsOf(residuals, (n) => residuals.event[n] === row || residuals.partner?.[n] === row);
  rows.sort((a, b) => (residuals.distance_km?.[a] ?? 0) - (residuals.distance_km?.[b] ?? 0));
  const origin = ["event_id", "time", "depth_km", "error_h_km", "error_z_km", "rms_s", "gap_deg", "quality", "magnitude"];
  const data = ["station", "phase", "branch", "kind", "time", "distance_km", "frequency_hz", "residual", "weight", "status"];
  const place = degrees(events.longitude[row], events.latitude[row]);
  const parts = [element("h3", {}, `Event ${events.source_id.at(row)} in ${run.id}, at ${place}`), tableOf(events, [row], origin)];
  if (rows.length > MOST_LINES) parts.push(element("p", {}, `The nearest ${MOST_LINES} of its ${count(rows.length)} data:`));
  if (rows.length) parts.push(tableOf(residuals, rows.slice(0, MOST_LINES), data));
  else parts.push(element("p", {}, "The report holds no residuals of this event."));
  return { parts, chart: residualChart(run, rows, ["distance_km", "frequency_hz"]) };
}

function stationDetails(run, name) {
  const { residuals, terms } = run;
  const rows = rowsOf(residuals, (n) => residuals.station?.at(n) === name || residuals.station_b?.at(n) === name);
  const own = rowsOf(terms, (n) => terms.station.at(n) === name);
  const parts = [
    element("h3", {}, `Station ${name} in ${run.id}`),
    own.length ? tableOf(terms, own) : element("p", {}, "It has no station correction."),
    element("p", { className: "hint" }, `The report holds ${count(rows.length)} of its data.`),
  ];
  return { parts, chart: residualChart(run, rows, ["time", "distance_km", "frequency_hz"]) };
}

async function drawDetails({ panels, state: { selected } }) {
  const container = byId("details");
  for (const plot of container.querySelectorAll(".chart")) Plotly.purge(plot);
  const found = panels.filter((panel) => selected && !panel.before).map(({ run }) =>
    ("event" in selected ? eventDetails(run, selected.event) : stationDetails(run, selected.station)));
  container.replaceChildren(...found.map(({ parts }) => element("div", {}, ...parts)));
  for (const [place, { chart }] of found.entries()) {
    if (!chart) continue;
    const plot = container.children[place].appendChild(element("div", { className: "chart" }));
    await Plotly.newPlot(plot, { ...chart, config: CONFIG });
  }
}

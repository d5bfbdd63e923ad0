// Draws the charts of a map's page. `map` comes from the page.
const INK = "#1c2630", LINE = "#0072b2", onGrid = map.edges.length > 0;
const suffix = (layer) => (/^\w/.test(layer.unit) ? " " : "") + layer.unit;
const words = (layer, value) => value === null ? `no ${layer.source}` : +value.toPrecision(3) + suffix(layer);
const shade = (layer, value) => value !== null && layer.isLog ? Math.log10(value) : value;

function colourAxis(layer) {
  const marks = layer.isLog
    ? { tickvals: layer.ticks.map(Math.log10), ticktext: layer.ticks.map((each) => words(layer, each)) }
    : { ticksuffix: layer.unit };
  const [cmin, cmax] = layer.limits.map((each) => shade(layer, each));
  return { cmin, cmax, colorscale: "Viridis", reversescale: layer.lessIsBetter, colorbar: { thickness: 14, ...marks } };
}

function cellsAndSites(layer) {
  const hover = { hovertemplate: "%{customdata}<extra></extra>" };
  const coast = (color, width) => ({ x: map.coast[0], y: map.coast[1], mode: "lines", hoverinfo: "skip", line: { color, width } });
  const dots = (hasValue, marker) => {
    const own = map.sites.map((site, n) => [...site, layer.sites[n]]).filter((site) => (site[3] !== null) === hasValue);
    return {
      ...hover, x: own.map((site) => site[1]), y: own.map((site) => site[2]), mode: "markers",
      customdata: own.map(([name, east, north, value]) => `${plain(name)}<br>${angle(north, "NS")}, ${angle(east, "EW")}: ${words(layer, value)}`),
      marker: { size: 12, line: { color: INK, width: 1 }, color: own.map((site) => shade(layer, site[3])), ...marker },
    };
  };
  const sites = [dots(false, { color: map.noFix }), dots(true, { coloraxis: "coloraxis" })];
  if (!onGrid) return [coast("#9aa4ad", 0.7), ...sites];
  const [x, y] = map.edges, middle = (column) => angle(map.longitudes[column], "EW");
  const cells = {
    ...hover, type: "heatmap", x, y, coloraxis: "coloraxis", z: layer.cells.map((row) => row.map((value) => shade(layer, value))),
    customdata: layer.cells.map((row, n) => row.map((value, column) => `the cell around ${angle(map.latitudes[n], "NS")}, ${middle(column)}: ${words(layer, value)}`)),
  };
  return [cells, coast("rgba(255,255,255,0.55)", 2), coast(INK, 0.7), ...sites];
}

function profile(layer) {
  const [mean, least, greatest] = layer.profile;
  const line = {
    x: mean, y: map.latitudes, xaxis: "x2", mode: onGrid ? "lines+markers" : "markers", marker: { color: LINE, size: onGrid ? 4 : 7 },
    hovertemplate: `%{y:.4~f}°: %{x}${suffix(layer)}<extra></extra>`,
  };
  const range = {
    x: mean.flatMap((_, row) => [least[row], greatest[row], null]), y: map.latitudes.flatMap((each) => [each, each, null]),
    xaxis: "x2", mode: "lines", line: { color: "rgba(0,114,178,0.3)", width: 4 }, hoverinfo: "skip",
  };
  return [range, line];
}

for (const layer of map.layers) {
  const { south, west, north, east } = map.view;
  const frame = (range, sides) => ({ range, ...ticks(range, sides), showgrid: false, zeroline: false, showline: true, mirror: true, linecolor: "#9aa4ad" });
  const ground = { type: "rect", layer: "below", x0: west, x1: east, y0: south, y1: north, fillcolor: map.noFix, line: { width: 0 } };
  const chart = document.querySelector(`#${layer.name} .chart`);
  chart.style.height = `${78 + 0.68 * Math.min(chart.clientWidth, 1300) * map.view.aspect}px`;  // a responsive chart forgets its layout's height
  const namesWithValues = map.sites.map(([name, ...place], n) => [onGrid ? `${name} ${words(layer, layer.sites[n])}` : name, ...place]);
  Plotly.newPlot(chart, [...cellsAndSites(layer), ...profile(layer)], {
    margin: { l: 62, r: 10, t: 30, b: 48 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    hovermode: "closest",
    coloraxis: colourAxis(layer),
    shapes: onGrid ? [ground] : [],
    xaxis: { domain: [0, 0.8], ...frame([west, east], "EW") },
    yaxis: frame([south, north], "NS"),
    xaxis2: {
      domain: [0.83, 1], anchor: "y", zeroline: false, title: { text: "by latitude", standoff: 6 }, tickangle: 0,
      ...(layer.isLog
        ? { type: "log", tickvals: layer.ticks.filter((_, n, all) => n % Math.ceil(all.length / 3) === 0), tickformat: "~g" }
        : { range: layer.limits.map((limit, n, both) => limit + 0.06 * (limit - both[1 - n])) }),
    },
  }, { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] }).then(() => followTheView(chart, namesWithValues));
}

// Draws the charts of a map's page. `map` comes from the page.
const INK = "#1c2630", LINE = "#0072b2";
const MARGIN = { l: 62, r: 10, t: 30, b: 48 }, MAP_SHARE = 0.8, MOST_LABELS = 60;
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const deep = (values, change, row = []) => values.map((each, n) => Array.isArray(each) ? deep(each, change, [n]) : change(each, ...row, n));
const suffix = (layer) => (/^\w/.test(layer.unit) ? " " : "") + layer.unit;

// "175.5°W". A map across the date line counts its longitudes on past 180.
function angle(degrees, sides) {
  const signed = +(degrees - 360 * Math.round(degrees / 360)).toFixed(5);
  return `${Math.abs(signed)}°${signed % 180 ? sides[+(signed < 0)] : ""}`;
}

function ticks([low, high], sides) {
  const steps = [1e-5, 1e-4, 1e-3, 0.01, 0.1, 1].flatMap((power) => [power, 2 * power, 5 * power]);
  const step = [...steps, 10, 30, 60].find((each) => high - low <= 6 * each) ?? 90, tickvals = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) tickvals.push(n * step);
  return { tickvals, ticktext: tickvals.map((each) => angle(each, sides)) };
}

// The names in view that cover no other name and no site. Zooming in makes room for more.
function labels(chart) {
  const [west, east] = chart.layout.xaxis.range, [south, north] = chart.layout.yaxis.range;
  const width = (chart.clientWidth - 140) * MAP_SHARE, height = chart.clientHeight - MARGIN.t - MARGIN.b;
  const sites = (map.names ?? []).map((name, n) => ({
    name: name.slice(0, 30), longitude: map.longitudes[n], latitude: map.latitudes[n],
    x: width * (map.longitudes[n] - west) / (east - west), y: height * (map.latitudes[n] - south) / (north - south),
  })).filter(({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height);
  const taken = sites.map(({ x, y }) => ({ x, y, w: 12, h: 12 })), pen = document.createElement("canvas").getContext("2d");
  const isFree = (a) => a.x > a.w / 2 && a.x < width - a.w / 2 && a.y > a.h / 2 && a.y < height - a.h / 2
    && !taken.some((b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2);
  pen.font = "12px system-ui, sans-serif";
  return sites.slice(0, MOST_LABELS).flatMap(({ name, longitude, latitude, x, y }) => {
    const w = pen.measureText(name).width + 6, h = 16;
    const shift = [[0, 15], [w / 2 + 7, 0], [-w / 2 - 7, 0], [0, -15]].find(([dx, dy]) => isFree({ x: x + dx, y: y + dy, w, h }));
    if (!shift) return [];
    taken.push({ x: x + shift[0], y: y + shift[1], w, h });
    return [{ text: plain(name), x: longitude, y: latitude, xshift: shift[0], yshift: shift[1], showarrow: false, borderpad: 0 }];
  });
}

// Ticks and names follow the view.
function follow(chart) {
  let shown;
  const update = () => {
    const { xaxis, yaxis } = chart.layout;
    if (shown === (shown = String([xaxis.range, yaxis.range, chart.clientWidth]))) return;
    const x = ticks(xaxis.range, "EW"), y = ticks(yaxis.range, "NS");
    Plotly.relayout(chart, {
      "xaxis.tickvals": x.tickvals, "xaxis.ticktext": x.ticktext, "yaxis.tickvals": y.tickvals, "yaxis.ticktext": y.ticktext,
      annotations: labels(chart),
    });
  };
  chart.on("plotly_relayout", update);
  update();
}

function colours(layer) {
  const shade = (value) => value !== null && layer.isLog ? Math.log10(value) : value;
  const marks = layer.isLog
    ? { tickvals: layer.ticks.map(shade), ticktext: layer.ticks.map((each) => +each.toPrecision(3) + suffix(layer)) }
    : { ticksuffix: layer.unit };
  const [cmin, cmax] = layer.limits.map(shade);
  return {
    shades: deep(layer.values, (value, ...at) => at.reduce((part, n) => part[n], layer.noFix) ? null : shade(value)),
    axis: { cmin, cmax, colorscale: "Viridis", reversescale: layer.lessIsBetter, colorbar: { thickness: 14, ...marks } },
  };
}

function places(layer, shades) {
  const customdata = deep(layer.values, (each, row, column = row) => {
    const place = `${angle(map.latitudes[row], "NS")}, ${angle(map.longitudes[column], "EW")}`;
    return `${map.names ? `${plain(map.names[row])}<br>` : ""}${place}: ${each === null ? "no " + layer.source : each + suffix(layer)}`;
  });
  const shared = { customdata, hovertemplate: "%{customdata}<extra></extra>" };
  const coast = { x: map.coast[0], y: map.coast[1], mode: "lines", hoverinfo: "skip" };
  const shore = { ...coast, line: { color: map.edges ? INK : "#9aa4ad", width: 0.7 } };
  if (map.edges) {
    const cells = { ...shared, type: "heatmap", x: map.edges[0], y: map.edges[1], z: shades, coloraxis: "coloraxis" };
    return [cells, { ...coast, line: { color: "rgba(255,255,255,0.55)", width: 2 } }, shore];
  }
  const dots = (hasValue, marker) => {
    const some = (values) => values.filter((_, row) => (shades[row] !== null) === hasValue);
    return {
      ...shared, x: some(map.longitudes), y: some(map.latitudes), customdata: some(customdata),
      mode: "markers",
      marker: { size: 12, line: { color: INK, width: 1 }, color: some(shades), ...marker },
    };
  };
  return [shore, dots(false, { color: map.noFix }), dots(true, { coloraxis: "coloraxis" })];
}

function profile(layer) {
  const [mean, least, greatest] = layer.profile;
  const line = {
    x: mean, y: map.latitudes, xaxis: "x2", mode: map.edges ? "lines+markers" : "markers", marker: { color: LINE, size: map.edges ? 4 : 7 },
    hovertemplate: `%{y:.4~f}°: %{x}${suffix(layer)}<extra></extra>`,
  };
  const range = {
    x: mean.flatMap((_, row) => [least[row], greatest[row], null]), y: map.latitudes.flatMap((each) => [each, each, null]),
    xaxis: "x2", mode: "lines", line: { color: "rgba(0,114,178,0.3)", width: 4 }, hoverinfo: "skip",
  };
  return [range, line];
}

for (const layer of map.layers) {
  const { south, west, north, east } = map.view, { shades, axis } = colours(layer);
  const frame = (range, sides) => ({ range, ...ticks(range, sides), showgrid: false, zeroline: false, showline: true, mirror: true, linecolor: "#9aa4ad" });
  const ground = { type: "rect", layer: "below", x0: west, x1: east, y0: south, y1: north, fillcolor: map.noFix, line: { width: 0 } };
  const chart = document.querySelector(`#${layer.name} .chart`);
  chart.style.height = `${78 + 780 * map.aspect}px`;  // a responsive chart forgets its layout's height
  Plotly.newPlot(chart, [...places(layer, shades), ...profile(layer)], {
    margin: { ...MARGIN },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    hovermode: "closest",
    coloraxis: axis,
    shapes: map.edges ? [ground] : [],
    xaxis: { domain: [0, MAP_SHARE], ...frame([west, east], "EW") },
    yaxis: frame([south, north], "NS"),
    xaxis2: {
      domain: [0.83, 1], anchor: "y", zeroline: false, title: { text: "by latitude", standoff: 6 }, tickangle: 0,
      ...(layer.isLog
        ? { type: "log", tickvals: layer.ticks.filter((_, n, all) => n % Math.ceil(all.length / 3) === 0), tickformat: "~g" }
        : { range: layer.limits.map((limit, n, both) => limit + 0.06 * (limit - both[1 - n])) }),
    },
  }, { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] }).then(follow);
}

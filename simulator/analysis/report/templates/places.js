// Names and ticks that follow the view of a map. All but `labels` take its axes for longitude and latitude.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const MOST_LABELS = 100;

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

// Of the places, each [name, longitude, latitude], the names in view that cover no other name and no place.
function labels(chart, places) {
  const [west, east] = chart.layout.xaxis.range, [south, north] = chart.layout.yaxis.range;
  const { width, height } = chart.querySelector(".nsewdrag").getBoundingClientRect();
  const inView = places.map(([name, longitude, latitude]) => ({
    name: name.slice(0, 30), longitude, latitude, x: width * (longitude - west) / (east - west), y: height * (latitude - south) / (north - south),
  })).filter(({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height);
  const taken = inView.map(({ x, y }) => ({ x, y, w: 12, h: 12 })), pen = document.createElement("canvas").getContext("2d");
  const isFree = (a) => a.x > a.w / 2 && a.x < width - a.w / 2 && a.y > a.h / 2 && a.y < height - a.h / 2
    && !taken.some((b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2);
  pen.font = "12px system-ui, sans-serif";
  return inView.slice(0, MOST_LABELS).flatMap(({ name, longitude, latitude, x, y }) => {
    const w = pen.measureText(name).width + 6, h = 17, side = w / 2 + 7;
    const shifts = [[0, 15], [side, 0], [-side, 0], [0, -15], [side - 7, 15], [7 - side, 15], [side - 7, -15], [7 - side, -15]];
    const [xshift, yshift] = shifts.find(([dx, dy]) => isFree({ x: x + dx, y: y + dy, w, h })) ?? [];
    if (xshift === undefined) return [];
    taken.push({ x: x + xshift, y: y + yshift, w, h });
    return [{ text: plain(name), x: longitude, y: latitude, xshift, yshift, showarrow: false, borderpad: 0, bgcolor: "rgba(255,255,255,0.7)" }];
  });
}

// Zooming in makes room for more names.
function followTheView(chart, places) {
  let shown;
  const update = () => {
    const { xaxis, yaxis } = chart.layout;
    if (shown === (shown = String([xaxis.range, yaxis.range, chart.clientWidth]))) return;
    const x = ticks(xaxis.range, "EW"), y = ticks(yaxis.range, "NS");
    Plotly.relayout(chart, {
      "xaxis.tickvals": x.tickvals, "xaxis.ticktext": x.ticktext, "yaxis.tickvals": y.tickvals, "yaxis.ticktext": y.ticktext,
      annotations: labels(chart, places),
    });
  };
  chart.on("plotly_relayout", update);
  update();
}

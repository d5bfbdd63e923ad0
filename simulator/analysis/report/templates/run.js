// Links the time plot to the map, and keeps the group's timeline labelled. `clock` comes from the page.
const frameAt = (date) => {
  const [day, time = "00:00"] = String(date).split(/[T ]/);
  return (Date.parse(`${day}T${time.length === 2 ? `${time}:00` : time}Z`) - clock.startMs) / clock.frameMs;
};
const dateOf = (frame) => new Date(clock.startMs + frame * clock.frameMs).toISOString().slice(0, -1);
const timePlot = document.getElementById("over_time"), trackMap = document.getElementById("tracks");
const wholeRun = [...timePlot.layout.xaxis.range];
const CURSOR = { color: "#1c2630", width: 1.5 };
const dotTraces = trackMap.data.flatMap((trace, index) => trace.customdata?.length ? [index] : []);
const dots = dotTraces.flatMap((index) => {
  const { x, y, customdata } = trackMap.data[index];
  return customdata.map(([frame, ue], n) => ({ frame, ue, x: x[n], y: y[n] }));
});

// A line across the time plot, and a ring around each UE's nearest dot, or around one UE's.
function pointAt(frame, ue) {
  const nearest = new Map(), distance = (dot) => dot ? Math.abs(dot.frame - frame) : Infinity;
  for (const dot of dots) {
    if ((ue ?? dot.ue) === dot.ue && distance(dot) < distance(nearest.get(dot.ue))) nearest.set(dot.ue, dot);
  }
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -11, x1: 11, y0: -11, y1: 11, line: CURSOR };
  Plotly.relayout(trackMap, { shapes: [...nearest.values()].map(({ x, y }) => ({ ...ring, xanchor: x, yanchor: y })) });
  const date = dateOf(frame);
  Plotly.relayout(timePlot, { shapes: [{ type: "line", x0: date, x1: date, yref: "paper", y0: 0, y1: 1, line: { ...CURSOR, width: 1 } }] });
}

function zoomTo(frame, frames, ue) {
  const margin = Math.max(30, frames / 2, 20 * clock.framesAStep);
  const range = [Math.max(frame - margin, -0.5), Math.min(frame + frames + margin, clock.frames)].map(dateOf);
  Plotly.relayout(timePlot, { "xaxis.range": range }).then(() => pointAt(frame, ue));
}

let shownSpan = String(wholeRun.map(frameAt));
function fadeOutsideTheZoom() {
  const [first, last] = timePlot.layout.xaxis.range.map(frameAt);
  if (shownSpan === (shownSpan = String([first, last]))) return;
  const isWhole = first <= 0 && last >= clock.frames - 1;
  const within = (index) => trackMap.data[index].customdata.flatMap(([frame], n) => first <= frame && frame <= last ? [n] : []);
  Plotly.restyle(trackMap, { selectedpoints: dotTraces.map((index) => isWhole ? null : within(index)) }, dotTraces);
}

timePlot.on("plotly_hover", ({ points }) => pointAt(Math.round(frameAt(points[0].x))));
timePlot.on("plotly_relayout", fadeOutsideTheZoom);
trackMap.on("plotly_hover", ({ points: [{ customdata }] }) => customdata && pointAt(...customdata));
trackMap.on("plotly_click", ({ points: [{ customdata }] }) => customdata && zoomTo(customdata[0], 1, customdata[1]));
document.getElementById("whole_run").onclick = () => Plotly.relayout(timePlot, { "xaxis.range": [...wholeRun] });
for (const link of document.querySelectorAll("a[data-frame]")) {
  const { frame, frames, ue } = link.dataset;
  link.onclick = () => zoomTo(+frame, +frames, ue ? +ue : undefined);
}

// Each satellite's number stands in the middle of the part of its bar that is in view.
const timeline = document.getElementById("group_timeline");
function labelSatellites() {
  const [opens, closes] = timeline.layout.xaxis.range.map(frameAt), labels = { x: [], y: [], text: [], colour: [] };
  const framesAPixel = (closes - opens) / (timeline.clientWidth - 75);
  for (const [slot, shade, first, end, satellite] of timeline.layout.meta.intervals) {
    const from = Math.max(first, opens), to = Math.min(end, closes);
    if (to - from < framesAPixel * (7 * String(satellite).length + 4)) continue;
    labels.x.push(dateOf((from + to) / 2));
    labels.y.push(slot);
    labels.text.push(String(satellite));
    labels.colour.push(shade ? "black" : "white");
  }
  const { x, y, text, colour } = labels;
  Plotly.restyle(timeline, { x: [x], y: [y], text: [text], "textfont.color": [colour] }, timeline.data.length - 1);
}
if (timeline) {
  timeline.on("plotly_relayout", labelSatellites);
  labelSatellites();
}

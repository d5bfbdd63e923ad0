// Links the charts of a run's page, so that all of them show one moment. `clock` and `names` come from the page.
const frameAt = (date) => {
  const [day, time = "00:00"] = String(date).split(/[T ]/);
  return (Date.parse(`${day}T${time.length === 2 ? `${time}:00` : time}Z`) - clock.startMs) / clock.frameMs;
};
const dateOf = (frame) => new Date(clock.startMs + frame * clock.frameMs).toISOString().slice(0, -1);
const [timePlot, trackMap, timeline, sky, tip] = ["over_time", "tracks", "group_timeline", "sky_plot", "tip"].map((id) => document.getElementById(id));
const rangesOf = ({ layout }) => ({ "xaxis.range": [...layout.xaxis.range], "yaxis.range": [...layout.yaxis.range] });
const wholeRun = [...timePlot.layout.xaxis.range], wholeMap = rangesOf(trackMap);
const CURSOR = { color: "#1c2630", width: 1.5 }, TIMELINE_FRAMES = 900, MOST_NAMES = 12;
const cursorAt = (frame) => [{ type: "line", x0: dateOf(frame), x1: dateOf(frame), yref: "paper", y0: 0, y1: 1, line: CURSOR }];
const nearest = (items, distance) => items.reduce((best, each) => distance(each) <= distance(best) ? each : best, items[0]);

// The map's dots, in the order in which they are painted.
const dotTraces = trackMap.data.flatMap((trace, index) => trace.customdata?.length ? [index] : []);
const dots = dotTraces.flatMap((trace) => {
  const { x, y, text, name, customdata } = trackMap.data[trace];
  return customdata.map(([frame, ue], n) => ({ trace, frame, ue, x: x[n], y: y[n], text: text[n], isMiss: name !== "target met", isShown: true }));
});
const ues = [...new Set(dots.map((dot) => dot.ue))].map((ue) => dots.filter((dot) => dot.ue === ue));

// A line across the time plot, and a ring around each UE's nearest dot, or around one UE's. Returns those dots.
function pointAt(frame, ue) {
  const ringed = ues.filter((own) => own[0].ue === (ue ?? own[0].ue)).map((own) => nearest(own, (dot) => Math.abs(dot.frame - frame)));
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -11, x1: 11, y0: -11, y1: 11, line: CURSOR };
  Plotly.relayout(trackMap, { shapes: ringed.map(({ x, y }) => ({ ...ring, xanchor: x, yanchor: y })) });
  Plotly.relayout(timePlot, { shapes: cursorAt(frame) });
  return ringed;
}

async function zoomTo(frame, frames, ue) {
  const margin = Math.max(30, frames / 2, 20 * clock.framesAStep);
  await Plotly.relayout(timePlot, { "xaxis.range": [Math.max(frame - margin, -0.5), Math.min(frame + frames + margin, clock.frames)].map(dateOf) });
  const [dot] = pointAt(frame, ue), [[west, east], [south, north]] = Object.values(rangesOf(trackMap));
  const centred = (middle, width) => [middle - width / 2, middle + width / 2];
  if (dot.x < west || dot.x > east || dot.y < south || dot.y > north) {
    Plotly.relayout(trackMap, { "xaxis.range": centred(dot.x, east - west), "yaxis.range": centred(dot.y, north - south) });
  }
  showGroupAt(frame);
}

// The map keeps only the dots of the time in view. Faded ones would add up to full colour where a UE stood.
function hideDotsOutsideTheZoom(change) {
  if (change.shapes) return;
  const [first, last] = timePlot.layout.xaxis.range.map(frameAt);
  for (const dot of dots) dot.isShown = first <= dot.frame && dot.frame <= last;
  Plotly.restyle(trackMap, { x: dotTraces.map((trace) => dots.filter((dot) => dot.trace === trace).map((dot) => dot.isShown ? dot.x : null)) }, dotTraces);
  nameUes();
}

// Each UE's name stands beside its northernmost dot in view, where there is room. Many names would hide the dots.
function nameUes() {
  const [[west, east], [south, north]] = Object.values(rangesOf(trackMap));
  const inView = ues.map((own) => own.filter(({ x, y, isShown }) => isShown && x > west && x < east && y > south && y < north));
  const places = inView.filter((own) => own.length).map((own) => nearest(own, ({ y }) => -y)).map(({ ue, x, y }) => [names[ue], x, y]);
  Plotly.relayout(trackMap, { annotations: places.length > MOST_NAMES ? [] : labels(trackMap, places) });
}
trackMap.on("plotly_relayout", (change) => change.shapes || change.annotations || nameUes());
nameUes();

// The dot whose centre is nearest to the pointer. A miss comes first where it covers a good fix.
function dotUnder({ clientX, clientY }) {
  const box = trackMap.querySelector(".nsewdrag").getBoundingClientRect(), [[west, east], [south, north]] = Object.values(rangesOf(trackMap));
  const pixels = (dot) => Math.hypot(
    box.left + box.width * (dot.x - west) / (east - west) - clientX, box.bottom - box.height * (dot.y - south) / (north - south) - clientY);
  const near = dots.filter((dot) => dot.isShown && trackMap.data[dot.trace].visible !== "legendonly" && pixels(dot) < 10);
  const covering = near.filter((dot) => dot.isMiss && pixels(dot) < 4);
  return nearest(covering.length ? covering : near, pixels);
}

let pointed;
trackMap.onmousemove = (event) => {
  const dot = event.buttons ? undefined : dotUnder(event);
  if (dot && dot !== pointed) pointAt(dot.frame, dot.ue);
  if (!event.buttons) pointed = dot;
  tip.textContent = dot?.text ?? "";
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${event.clientY + 14}px`;
};
trackMap.onmouseleave = () => tip.textContent = "";
trackMap.onclick = (event) => {
  const dot = dotUnder(event);
  if (dot) zoomTo(dot.frame, 1, dot.ue);
};
timePlot.on("plotly_hover", ({ points }) => pointAt(Math.round(frameAt(points[0].x))));
timePlot.on("plotly_relayout", hideDotsOutsideTheZoom);
document.getElementById("whole_run").onclick = () => {
  Plotly.relayout(timePlot, { "xaxis.range": [...wholeRun] });
  Plotly.relayout(trackMap, structuredClone(wholeMap));
};
for (const link of document.querySelectorAll("a[data-frame]")) {
  const { frame, frames, ue } = link.dataset;
  link.onclick = () => zoomTo(+frame, +frames, ue ? +ue : undefined);
}

// A bar for each stay of a satellite in a slot, cut to the time in view so that its number stays in sight.
function drawTimeline() {
  const [opens, closes] = timeline.layout.xaxis.range.map(frameAt);
  const stays = timeline.layout.meta.flatMap(([firsts, ids], slot) => ids.map((id, n) => (
    { slot, id, shade: n % 2, from: Math.max(firsts[n], opens), to: Math.min(firsts[n + 1] ?? clock.frames, closes) }
  ))).filter(({ id, from, to }) => id >= 0 && from < to);
  const each = (value) => stays.map(value), isWide = ({ from, to }) => (to - from) * timeline.clientWidth > 40 * (closes - opens);
  Plotly.react(timeline, [{
    type: "bar", orientation: "h", y: each((stay) => stay.slot), base: each(({ from }) => dateOf(from)), x: each(({ from, to }) => (to - from) * clock.frameMs),
    text: each((stay) => isWide(stay) ? String(stay.id) : ""), textposition: "inside", insidetextanchor: "middle", textangle: 0,
    hovertext: each(({ id }) => `satellite ${id}`), hoverinfo: "text", marker: { color: each(({ shade }) => shade ? "#8ec6e8" : "#0072b2") },
  }], timeline.layout);
}

function showGroupAt(frame) {
  if (!timeline) return;
  const opens = Math.max(Math.min(frame - TIMELINE_FRAMES / 2, clock.frames - TIMELINE_FRAMES), 0);
  Plotly.relayout(timeline, { "xaxis.range": [opens, Math.min(opens + TIMELINE_FRAMES, clock.frames)].map(dateOf), shapes: cursorAt(frame) });
  const [ids, theta, r] = sky.layout.meta[frame];
  Plotly.restyle(sky, { r: [r], theta: [theta], text: [ids.map(String)], name: `at ${dateOf(frame).slice(11, 19)}` }, 1);
}
timeline?.on("plotly_relayout", drawTimeline);
showGroupAt(+(document.querySelector("#worst a")?.dataset.frame ?? dots[0].frame));

// Builds the page from its data, and keeps the clock and the time that is shown.

// The shortest time that the charts show, in s, and what a press of a zoom button changes it by.
const CLOSEST = 0.5;
const ZOOM = 2;

const page = JSON.parse(byId("data").textContent);
const clock = { time: 0, playing: false, last: 0, range: [0, page.duration] };
const stage = page.scenes.length ? new Stage(byId("scene"), page.scenes.map(unpackScene), render) : null;
if (stage) stage.footprints = footprintsOf(page.footfalls);
const figures = page.sections.flatMap((section) => addSection(page, section, showSpan));
const span = () => clock.range[1] - clock.range[0];

function render() {
  byId("scrub").value = clock.time;
  byId("clock").value = `${clock.time.toFixed(2)} s`;
  placeOnOverview(byId("shown"), clock.range);
  stage?.draw(clock.time / page.duration, clock.time);
  for (const figure of figures) figure.show(clock.time, clock.range);
}

function placeOnOverview(node, [start, end]) {
  Object.assign(node.style, { left: `${(100 * start) / page.duration}%`, width: `${(100 * (end - start)) / page.duration}%` });
}

// The cursor, and with it the skeleton, stays within what is shown.
function setRange(start, length) {
  length = Math.min(page.duration, Math.max(CLOSEST, length));
  start = Math.max(0, Math.min(page.duration - length, start));
  clock.range = [start, start + length];
  clock.time = Math.max(start, Math.min(start + length, clock.time));
  render();
}

function zoom(factor, about = clock.time) {
  const length = Math.max(CLOSEST, span() * factor);
  setRange(about - ((about - clock.range[0]) * length) / span(), length);
}

// The charts turn like pages, so that they hold still under the cursor.
function seek(time) {
  clock.time = Math.max(0, Math.min(page.duration, time));
  const pages = Math.floor((clock.time - clock.range[0]) / span());
  setRange(clock.range[0] + (clock.time === clock.range[1] ? 0 : pages * span()), span());
}

function showSpan([start, end]) {
  const margin = Math.max(1, 0.25 * (end - start));
  clock.time = start;
  setRange(start - margin, end - start + 2 * margin);
}

function tick(now) {
  if (!clock.playing) return;
  seek((clock.time + Math.max(0, now - clock.last) / 1000) % page.duration);
  clock.last = now;
  clock.frame = requestAnimationFrame(tick);
}

// A click moves the cursor. So does a drag while all is shown, and else it pans.
function steer(chart) {
  const { plot } = chart;
  plot.onpointerdown = (event) => {
    plot.setPointerCapture(event.pointerId);
    seek(chart.timeAt(event.offsetX));
  };
  plot.onpointermove = (event) => {
    if (!chart.range) return;
    const time = chart.timeAt(event.offsetX);
    plot.title = chart.marks.filter(({ span: [start, end] }) => start <= time && time <= end).map(({ text }) => text).join("\n");
    if (!event.buttons) return;
    if (span() < page.duration) setRange(clock.range[0] - (event.movementX / chart.width) * span(), span());
    else seek(time);
  };
  plot.ondblclick = () => setRange(0, page.duration);
  plot.onwheel = (event) => {
    if (!event.ctrlKey && !event.shiftKey) return;
    event.preventDefault();
    zoom(Math.exp(0.004 * (event.deltaY || event.deltaX)), chart.timeAt(event.offsetX));
  };
}

function fillHeader() {
  document.title = `${page.title} · kinegraph`;
  byId("title").textContent = page.title;
  byId("subtitle").textContent = page.subtitle;
  page.warnings.forEach((warning) => element(byId("warnings"), "li", warning));
  byId("warnings").hidden = !page.warnings.length;
  page.notes.forEach((note) => element(byId("notes").lastChild, "li", note));
  byId("notes").firstChild.textContent = `Notes on what was inferred or repaired (${page.notes.length})`;
  byId("print-all").onclick = () => printOnly(null);
  byId("print-all").hidden = !document.querySelector(".sheet");
  byId("notes").hidden = !page.notes.length;
}

function fillViewer() {
  byId("viewer").hidden = !stage;
  byId("scrub").max = page.duration;
  for (const mark of page.marks) {
    const node = Object.assign(element(byId("overview"), "i", "", "mark"), { title: mark.text, onclick: () => showSpan(mark.span) });
    placeOnOverview(node, mark.span);
  }
  for (const { span, kind } of page.bouts) {
    const node = Object.assign(element(byId("bouts"), "i"), { title: kind, onclick: () => showSpan(span) });
    node.style.background = BOUT_COLOURS[kind];
    placeOnOverview(node, span);
  }
  byId("bouts").hidden = !page.bouts.length;
  Object.entries(BOUT_COLOURS).filter(([kind]) => page.bouts.some((bout) => bout.kind === kind)).forEach((entry) => addKey(byId("bout-keys"), ...entry));
  const [first] = page.scenes;
  if (page.scenes.length > 1) page.scenes.forEach((scene, index) => addKey(byId("legend"), scene.name, colour(index)));
  else if (first?.solids.some((solid) => solid.side)) Object.entries(SIDE_COLOURS).forEach((entry) => addKey(byId("legend"), ...entry));
  if (first?.camera) addKey(byId("legend"), "camera path", "var(--accent)");
  element(byId("legend"), "span", "Drag the body to orbit. The pale stripe is the front. On a chart, Ctrl and the wheel zoom, and a drag pans.", "help");
}

function repaint() {
  figures.forEach((figure) => (figure.range = null));
  render();
}

byId("play").onclick = () => {
  cancelAnimationFrame(clock.frame);
  Object.assign(clock, { playing: !clock.playing, last: performance.now() });
  byId("play").textContent = clock.playing ? "Pause" : "Play";
  tick(clock.last);
};
byId("scrub").oninput = () => seek(Number(byId("scrub").value));
byId("zoom-in").onclick = () => zoom(1 / ZOOM);
byId("zoom-out").onclick = () => zoom(ZOOM);

const watcher = new IntersectionObserver((entries) => {
  for (const entry of entries) figures.find(({ figure }) => figure === entry.target).visible = entry.isIntersecting;
  render();
}, { rootMargin: "300px" });
figures.forEach(({ figure }) => watcher.observe(figure));
figures.filter((figure) => figure.timed).forEach(steer);

addEventListener("resize", repaint);
addEventListener("beforeprint", () => {
  figures.forEach((figure) => (figure.visible = true));
  repaint();
});
matchMedia("print").onchange = matchMedia("(prefers-color-scheme: dark)").onchange = repaint;
fillHeader();
fillViewer();
render();

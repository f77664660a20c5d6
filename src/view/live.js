// Follows the tracker's frames. Text is only ever set as text.

// The time that the charts show, and the silence after which the stream counts as stopped, in s.
const SPAN = 10;
const SILENCE = 2;

const live = { frame: null, origin: 0, heardAt: 0, isConnected: true, isDrawn: true, stage: null, charts: [] };

function startCharts(frame) {
  byId("charts").replaceChildren();
  live.origin = frame.time;
  live.charts = frame.joints.map((joint) => {
    const lines = joint.angles.map(({ name }) => ({ name, start: 0, end: -frame.step, values: [], band: [] }));
    const chart = new Chart(byId("charts"), { title: joint.name, unit: "°", lines });
    return Object.assign(chart, { visible: true });
  });
}

// A line has even steps, so a value also stands for the frames that were missed before it.
function extend(line, angle, time, step) {
  while (line.end + step <= time + step / 2) {
    line.values.push(angle.degrees);
    line.band.push(angle.deviation);
    line.end += step;
  }
  while (line.start < line.end - SPAN) {
    line.values.shift();
    line.band.shift();
    line.start += step;
  }
}

function take(frame) {
  if (!live.frame || Math.abs(frame.time - live.frame.time) > SPAN / 2) startCharts(frame);
  Object.assign(live, { frame, heardAt: performance.now(), isDrawn: false });
  frame.joints.forEach((joint, index) => {
    joint.angles.forEach((angle, line) => extend(live.charts[index].lines[line], angle, frame.time - live.origin, frame.step));
  });
}

function status() {
  const { frame } = live;
  const names = (entries) => entries.map(({ name }) => name).join(", ");
  if (!live.isConnected) return "The tracker has stopped, or has too many viewers.";
  if (!frame) return "Waiting for samples.";
  if (performance.now() - live.heardAt > 1000 * SILENCE) return "No samples are coming.";
  if (frame.settled) return "Settled.";
  const silent = frame.sensors.filter((sensor) => !sensor.sending);
  if (silent.length) return `Not settled. Silent: ${names(silent)}.`;
  const open = frame.joints.filter((joint) => !joint.settled);
  return open.length ? `Not settled. Still to move: ${names(open)}.` : "Not settled yet. Keep moving.";
}

function showSensors(sensors) {
  // Less loss than this is the jitter of the stamps.
  const LOSS = 0.02;
  byId("sensors").replaceChildren();
  for (const { name, sending, rate, loss, clipped } of sensors) {
    const state = [[!sending, "silent"], [clipped, "clipping"], [loss > LOSS, "losing"]].find(([applies]) => applies)?.[1];
    const row = element(byId("sensors"), "tr", "", state ? "ailing" : "");
    for (const cell of [name, `${rate.toFixed(0)} Hz`, `${(100 * loss).toFixed(0)}%`, state ?? "good"]) element(row, "td", cell);
  }
}

function draw(frame) {
  const time = frame.time - live.origin;
  const scenes = [{ solids: frame.solids, path: frame.root.map((axis) => [axis]), points: Float32Array.from(frame.points) }];
  live.stage ??= new Stage(byId("scene"), scenes, () => (live.isDrawn = false));
  live.stage.glideTo(scenes);
  live.stage.draw(0);
  for (const chart of live.charts) {
    chart.range = null;
    chart.show(time, [Math.max(0, time - SPAN), Math.max(SPAN, time)]);
  }
  showSensors(frame.sensors);
  document.title = `${frame.title} · kinegraph`;
  byId("title").textContent = frame.title;
  byId("clock").value = `${time.toFixed(1)} s`;
  if (frame.nPoseAt !== null) byId("pose-note").textContent = `N-pose taken ${(frame.time - frame.nPoseAt).toFixed(0)} s ago.`;
  byId("warnings").replaceChildren();
  frame.warnings.forEach((warning) => element(byId("warnings"), "li", warning));
  byId("warnings").hidden = !frame.warnings.length;
}

function tick() {
  if (live.frame && !live.isDrawn) draw(live.frame);
  live.isDrawn = true;
  const text = status();
  if (byId("status").textContent !== text) Object.assign(byId("status"), { textContent: text, className: text === "Settled." ? "settled" : "" });
  byId("n-pose").disabled = !live.frame || !live.isConnected;
  requestAnimationFrame(tick);
}

const source = new EventSource("/frames");
source.onopen = () => Object.assign(live, { isConnected: true, frame: null });
source.onerror = () => (live.isConnected = false);
source.onmessage = (event) => take(JSON.parse(event.data));
byId("n-pose").onclick = () => fetch("/n-pose", { method: "POST" });
addEventListener("resize", () => (live.isDrawn = false));
tick();

// The figure of a body, seen from the front. A sensor is dragged to its segment, or pressed and then its segment.

// Where each part's place lies in the figure's box of 360 by 500. A side's is that of the person's right.
const MIDDLE_PLACES = { head: [180, 42], thorax: [180, 146], lumbar: [180, 198], pelvis: [180, 250] };
const SIDE_PLACES = { scapula: [112, 96], upper_arm: [52, 160], forearm: [46, 226], hand: [44, 292], thigh: [134, 324], shank: [130, 396], foot: [122, 468] };
const PLACES = [
  ...Object.entries(MIDDLE_PLACES).map(([segment, at]) => ({ segment, at })),
  ...Object.entries(SIDE_PLACES).flatMap(([part, [x, y]]) => [{ segment: `${part}_r`, at: [x, y] }, { segment: `${part}_l`, at: [360 - x, y] }]),
];
// A press becomes a drag after this many pixels.
const DRAG = 5;
// A shared beginning of up to this many letters is shown.
const SHORT = 6;

// Such as "right upper arm", or "left knee flexion".
function inWords(name) {
  const side = { r: "right ", l: "left " }[name.match(/_([rl])(_|$)/)?.[1]] ?? "";
  return side + name.replace(/_[rl](?=_|$)/, "").replaceAll("_", " ");
}

// How sure the draft was, from its comment on the name.
function basis({ remark, segment, is_left_out }) {
  if (!segment) return remark.match(/it moves like [^,]*/)?.[0] ?? (is_left_out ? "left out" : "a plain link");
  if (remark.startsWith("sure,")) return "sure";
  if (remark.startsWith("guess, likely")) return "likely";
  if (!remark.startsWith("guess,")) return "";
  return remark.includes("which side") ? "side unknown" : "by its name";
}

// A label without the beginning that all share, so that its own part can be seen in a small space.
function shortened(label, sensors) {
  const isShared = (end) => /[-_ .]/.test(label[end - 1]) && sensors.every((other) => other.label.length > end && other.label.startsWith(label.slice(0, end)));
  const end = Array.from(label, (_, index) => index).findLast((index) => index > SHORT && isShared(index));
  return end && sensors.length > 1 ? `…${label.slice(end)}` : label;
}

class Figure {
  // `place` gets a sensor's name, and its new segment or null.
  constructor(place) {
    Object.assign(this, { place, held: null, sensors: [] });
    byId("leave-out").onclick = () => this.press(null, null);
    addEventListener("keydown", ({ key }) => key === "Escape" && this.hold(null));
  }

  hold(sensor) {
    this.held = sensor;
    document.querySelectorAll(".place").forEach((button) => button.classList.toggle("held", Boolean(sensor) && button.sensor === sensor));
    const advice = this.sensors.some(({ segment }) => segment)
      ? "Drag a sensor to correct it, or press it and then its segment. Amber ones are guesses."
      : "The motion does not show for certain where these sat, or on which side. For a person, drag each one to its segment, or press it and then the segment.";
    byId("placing").textContent = sensor ? `Now press the segment of ${sensor.label}, or Escape.` : advice;
  }

  press(sensor, segment) {
    const { held } = this;
    this.hold(held ? null : sensor);
    if (held && held !== sensor) this.place(held.name, segment);
  }

  makeDraggable(button) {
    let from = null;
    const targetAt = ({ clientX, clientY }) => document.elementFromPoint(clientX, clientY)?.closest("#figure .place, #tray");
    const highlight = (target) => document.querySelectorAll(".place, #tray").forEach((node) => node.classList.toggle("target", node === target));
    const release = () => {
      from = null;
      button.classList.remove("dragged");
      button.style.translate = "";
      highlight(null);
    };
    button.onpointerdown = (event) => {
      from = event;
      button.wasDragged = false;
      button.setPointerCapture(event.pointerId);
    };
    button.onpointermove = (event) => {
      if (!from) return;
      const [x, y] = [event.pageX - from.pageX, event.pageY - from.pageY];
      button.wasDragged ||= Math.hypot(x, y) > DRAG;
      if (!button.wasDragged) return;
      button.classList.add("dragged");
      button.style.translate = `${x}px ${y}px`;
      highlight(targetAt(event));
    };
    button.onpointerup = (event) => {
      const target = button.wasDragged && targetAt(event);
      release();
      if (target) this.place(button.sensor.name, target.dataset.segment ?? null);
    };
    button.onpointercancel = release;
  }

  addPlace(parent, segment, sensor) {
    const button = Object.assign(element(parent, "button", segment ? inWords(segment) : "", "place"), { type: "button", sensor });
    if (segment) button.dataset.segment = segment;
    button.onclick = ({ detail }) => (button.wasDragged && detail) || this.press(sensor, segment);
    if (!sensor) return button;
    element(button, "b", shortened(sensor.label, this.sensors));
    element(button, "small", basis(sensor));
    button.title = `${sensor.label}\n${sensor.remark}`;
    button.classList.add("worn");
    button.classList.toggle("guessed", !segment || ["likely", "side unknown"].includes(basis(sensor)));
    this.makeDraggable(button);
    return button;
  }

  show(sensors) {
    const focused = document.activeElement?.dataset?.segment;
    this.sensors = sensors;
    document.querySelectorAll(".place").forEach((button) => button.remove());
    for (const { segment, at } of PLACES) {
      const button = this.addPlace(byId("figure"), segment, sensors.find((sensor) => sensor.segment === segment) ?? null);
      Object.assign(button.style, { left: `${at[0] / 3.6}%`, top: `${at[1] / 5}%` });
      if (segment === focused) button.focus();
    }
    sensors.filter(({ segment }) => !segment).forEach((sensor) => this.addPlace(byId("unplaced"), null, sensor));
    this.hold(null);
  }
}

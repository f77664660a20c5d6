// One take at a time: its signals, its N-pose, the part that is kept, and the measured angles.

const hundredths = (time) => Math.round(100 * time) / 100;
const typed = (id) => (byId(id).value === "" ? null : Number(byId(id).value));
// A drag over less than this many pixels is a slip.
const SHORTEST_DRAG = 4;
// The least that a signal's axis covers, so that rest looks like rest.
const AXES = { rate: [0, 100], acceleration: [5, 15] };
// A sensor with a mean rate above this holds no posture, in °/s. One that lacks more than this is short, in s.
const RESTLESS = 17;
const STAGGER = 3;

function showList(list, texts) {
  list.replaceChildren();
  new Set(texts).forEach((text) => element(list, "li", text));
  list.hidden = !texts.length;
}

class TakeView {
  // `edit` saves a change, and `ask` gets an answer from the program.
  constructor(edit, ask) {
    Object.assign(this, { edit, ask, index: 0, state: null, signals: null, charts: [] });
    const typedPose = () => [typed("pose-start"), typed("pose-end")];
    byId("pose-start").onchange = byId("pose-end").onchange = () => typedPose().includes(null) || this.mark("n-pose", typedPose());
    byId("cut-start").onchange = byId("cut-end").onchange = () => this.mark("cut", [typed("cut-start"), typed("cut-end")]);
    byId("pose-clear").onclick = () => this.mark("n-pose", null);
    byId("cut-clear").onclick = () => this.mark("cut", [null, null]);
    byId("quantity").onchange = () => this.drawSignals();
    addEventListener("resize", () => this.drawSignals());
  }

  get take() {
    return this.state.takes[this.index];
  }

  // A posture's times count from when all sensors record, and the charts' from the start.
  get origin() {
    return this.signals?.posture_origin ?? 0;
  }

  get pose() {
    return this.take.n_pose?.map((time) => hundredths(time + this.origin));
  }

  mark(action, span) {
    if (action === "cut") this.edit({ action, take: this.index, start: span[0], end: span[1] });
    else this.edit({ action, take: this.index, span: span && span.map((time) => Math.max(0, hundredths(time - this.origin))) });
  }

  shade(pose = this.pose, [start, end] = [this.take.start, this.take.end]) {
    for (const chart of this.charts) {
      chart.plot.querySelectorAll("i").forEach((node) => node.remove());
      const { duration } = this.signals;
      for (const [kind, span] of [["n-pose", pose], ["cut", start && [0, start]], ["cut", end && [end, duration]]].filter(([, span]) => span)) {
        const [left, right] = span.map((time) => chart.x(Math.min(time, duration)));
        Object.assign(element(chart.plot, "i", "", kind).style, { left: `${left}px`, width: `${right - left}px` });
      }
    }
  }

  makeMarkable(chart) {
    const { plot } = chart;
    const action = () => document.querySelector("[name=marks]:checked").value;
    const timeAt = (x) => hundredths(Math.max(0, Math.min(this.signals.duration - 0.005, chart.timeAt(x - plot.getBoundingClientRect().left))));
    plot.onpointerdown = ({ pointerId, clientX: from }) => {
      const spanTo = ({ clientX }) => [Math.min(from, clientX), Math.max(from, clientX)].map(timeAt);
      plot.setPointerCapture(pointerId);
      plot.onpointermove = (event) => (action() === "cut" ? this.shade(undefined, spanTo(event)) : this.shade(spanTo(event)));
      plot.onpointerup = plot.onpointercancel = (event) => {
        plot.onpointermove = plot.onpointerup = plot.onpointercancel = null;
        if (event.type === "pointerup" && Math.abs(event.clientX - from) >= SHORTEST_DRAG) this.mark(action(), spanTo(event));
        else this.shade();
      };
    };
  }

  drawSignals() {
    if (!this.signals) return;
    const scrolled = byId("signals").scrollTop;
    byId("signals").replaceChildren();
    const order = (name) => this.state.sensors.findIndex((sensor) => sensor.name === name);
    this.charts = this.signals.sensors.toSorted((a, b) => order(a.name) - order(b.name)).map(({ name, span: [start, end], ...sizes }) => {
      const { label, segment } = this.state.sensors[order(name)] ?? { label: name };
      const lines = [{ name: "", start, end, values: sizes[byId("quantity").value] }];
      return Object.assign(new Chart(byId("signals"), { title: segment ? `${label} · ${inWords(segment)}` : label, unit: "", axis: AXES[byId("quantity").value], lines }), { visible: true });
    });
    for (const chart of this.charts) {
      chart.show(0, [0, this.signals.duration]);
      this.makeMarkable(chart);
    }
    byId("signals").scrollTop = scrolled;
    this.shade();
  }

  showMeasured() {
    const { angles, measured } = this.take;
    byId("measuring").hidden = !angles.length;
    const inputs = () => [...byId("measured").querySelectorAll("input")];
    if (String(inputs().map(({ name }) => name)) !== String(angles)) {
      byId("measured").replaceChildren();
      for (const name of angles) {
        const input = Object.assign(element(element(byId("measured"), "label", inWords(name)), "input"), { type: "number", step: "any", name, id: `measured-${name}` });
        input.onchange = () => this.edit({ action: "measure", take: this.index, angle: name, degrees: typed(input.id) });
      }
    }
    inputs().forEach((input) => setValue(input, measured[input.name]));
  }

  // What the signals show to be wrong with the take or its N-pose.
  doubts() {
    const { sensors, duration } = this.signals ?? { sensors: [] };
    const used = sensors.map((signal) => ({ ...this.state.sensors.find(({ name }) => name === signal.name), ...signal })).filter(({ is_left_out }) => !is_left_out);
    const short = used.filter(({ span: [start, end] }) => end - start < duration - STAGGER);
    const moves = ({ span: [start, end], rate }) => {
      const during = rate.slice(...this.pose.map((time) => Chart.index({ start, end, values: rate }, time)));
      return during.reduce((sum, value) => sum + value, 0) > RESTLESS * during.length;
    };
    return [
      ...short.map(({ label, span: [start, end] }) => `${label} has only ${(end - start).toFixed(1)} s of the take's ${duration.toFixed(1)} s.`),
      this.pose && used.some(moves) && "The person moves in this N-pose. Mark a still period, or clear it: one take's is enough.",
    ];
  }

  showSettings() {
    const values = { "pose-start": this.pose?.[0], "pose-end": this.pose?.[1], "cut-start": this.take.start, "cut-end": this.take.end };
    Object.entries(values).forEach(([id, value]) => setValue(byId(id), value));
    this.state.takes.forEach(({ name, n_pose }, index) => {
      const button = byId("takes").children[index] ?? Object.assign(element(byId("takes"), "button"), { type: "button", onclick: () => this.choose(index) });
      button.textContent = name + (n_pose ? " · N-pose" : "");
      button.setAttribute("aria-pressed", index === this.index);
    });
    showList(byId("warnings"), [this.take.fault, ...(this.signals?.errors ?? []), ...this.doubts()].filter(Boolean));
    this.showMeasured();
    this.shade();
  }

  async choose(index) {
    if (index !== this.index) byId("signals").replaceChildren("Reading…");
    Object.assign(this, { index, signals: null, charts: [] });
    this.showSettings();
    const signals = await this.ask("/signals", index).catch((error) => ({ sensors: [], errors: [error.message] }));
    if (index !== this.index) return;
    this.signals = signals;
    this.drawSignals();
    this.showSettings();
  }

  // The signals are read again only if the sensors have other names.
  async show(state) {
    const names = (state) => String(state?.sensors.map(({ name }) => name));
    const isRenamed = names(state) !== names(this.state);
    this.state = state;
    if (isRenamed) await this.choose(this.index);
    else this.showSettings();
  }
}

// Leaves alone what the user is typing.
function setValue(input, value) {
  if (input !== document.activeElement || !input.isBeingTyped) input.value = value ?? "";
}
addEventListener("input", ({ target }) => (target.isBeingTyped = true));
addEventListener("change", ({ target }) => (target.isBeingTyped = false));

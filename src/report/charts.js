// Line charts that share a time cursor. A chart is drawn only while it can be seen.

const byId = (id) => document.getElementById(id);

function element(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function addKey(parent, text, style) {
  const key = element(parent, "span", text, "key");
  key.style.setProperty("--key", style);
  return key;
}

// Round values between two limits.
function ticks(least, most, count) {
  const power = 10 ** Math.floor(Math.log10((most - least) / count));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => (most - least) / size <= count);
  const first = Math.ceil(least / step);
  return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(10));
}

const MARGIN = { left: 38, right: 6, top: 4, bottom: 16 };

const BOUT_COLOURS = {
  standing: "#a9b3bd", sitting: "#7d6b5d", "getting-up": "#d9b43b", walking: "#4c9f70",
  turning: "#6cc5d0", running: "#d1495b", "stairs-up": "#6a4fb3", "stairs-down": "#c78bd9",
};

class Chart {
  // `marks` are the warnings that are shown on its time axis, and `bouts` the bands along its top.
  constructor(parent, chart, marks = [], bouts = []) {
    Object.assign(this, chart, { marks, bouts, range: null, visible: false, timed: typeof chart.along !== "string" });
    this.figure = element(parent, "figure", "", chart.wide ? "wide" : "");
    const caption = element(this.figure, "figcaption");
    element(caption, "b", chart.title);
    this.lines = chart.lines.map((line, index) => {
      const style = line.name === "truth" ? "#888888" : colour(index);
      return { ...line, style, key: addKey(caption, line.name, style) };
    });
    this.plot = element(this.figure, "div", "", this.timed ? "plot timed" : "plot");
    this.canvas = element(this.plot, "canvas");
    this.cursor = element(this.plot, "div", "", "cursor");
  }

  static index(line, time) {
    const share = (time - line.start) / (line.end - line.start || 1);
    return Math.max(0, Math.min(line.values.length - 1, Math.round(share * (line.values.length - 1))));
  }

  get width() {
    return this.plot.clientWidth - MARGIN.left - MARGIN.right;
  }

  x(time) {
    return MARGIN.left + ((time - this.range[0]) / (this.range[1] - this.range[0])) * this.width;
  }

  timeAt(x) {
    return this.range[0] + ((x - MARGIN.left) / this.width) * (this.range[1] - this.range[0]);
  }

  show(time, range) {
    if (!this.visible) return;
    if (!this.timed) range = [this.lines[0].start, this.lines[0].end];
    if (String(range) !== String(this.range)) {
      this.range = range;
      this.draw();
    }
    this.cursor.hidden = !this.timed || time < range[0] || time > range[1];
    if (!this.timed) return;
    this.cursor.style.left = `${this.x(time)}px`;
    for (const line of this.lines) {
      const value = line.values[Chart.index(line, time)];
      line.key.textContent = `${line.name} ${value?.toFixed(1) ?? "–"}${this.unit === "°" ? "" : " "}${this.unit}`;
    }
  }

  // The least and the most value on the axis, which covers the chart's `axis` if it has one.
  limits(shown) {
    let [least, most] = this.axis ?? [Infinity, -Infinity];
    for (const { line, from, to } of shown) {
      for (let i = from; i <= to; i++) {
        least = Math.min(least, line.values[i]);
        most = Math.max(most, line.values[i]);
      }
    }
    const room = 0.1 * (most - least) + (this.unit === "°" ? 2 : 0.01);
    return [least - room, most + room];
  }

  drawAxes({ context, width, height }, limits, y) {
    Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(...limits, Math.min(5, height / 25))) {
      context.fillStyle = theme("--rule");
      context.fillRect(MARGIN.left, y(value), this.width, 1);
      context.fillStyle = theme("--faint");
      context.fillText(value, MARGIN.left - 4, Math.max(y(value), 6));
    }
    context.textAlign = "center";
    const unit = this.timed ? " s" : this.along;
    for (const time of ticks(...this.range, Math.max(3, width / 70))) context.fillText(time + unit, Math.min(this.x(time), width - 18), height - 7);
    context.rect(MARGIN.left, 0, this.width, height - MARGIN.bottom);
    context.clip();
    for (const { span, kind } of this.bouts) {
      context.fillStyle = BOUT_COLOURS[kind];
      context.fillRect(this.x(span[0]), 0, this.x(span[1]) - this.x(span[0]), MARGIN.top);
    }
    context.fillStyle = theme("--accent");
    for (const { span } of this.marks) context.fillRect(this.x(span[0]) - 1, height - MARGIN.bottom - 4, this.x(span[1]) - this.x(span[0]) + 2, 4);
  }

  drawLine(context, { line, from, to }, y) {
    const [left, right] = [this.x(line.start), this.x(line.end)];
    const share = (i) => i / Math.max(1, line.values.length - 1);
    const trace = (i, value) => context.lineTo(left + (right - left) * share(i), y(value));
    // Where there are many values to a pixel, their extremes stand for them.
    const stride = Math.ceil((to - from + 1) / (2 * this.width));
    const columns = [];
    for (let i = from; i <= to; i += stride) {
      const values = line.values.slice(i, Math.min(i + stride, to + 1));
      const spread = line.band ? 2 * line.band[Math.round(share(i) * (line.band.length - 1))] : 0;
      columns.push({ i, least: Math.min(...values), most: Math.max(...values), spread });
    }
    context.beginPath();
    columns.forEach(({ i, most, spread }) => trace(i, most + spread));
    columns.toReversed().forEach(({ i, least, spread }) => trace(i, least - spread));
    context.fillStyle = `${line.style.slice(0, 7)}26`;
    context.fill();
    context.beginPath();
    columns.forEach(({ i, least, most }) => [least, most].forEach((value) => trace(i, value)));
    Object.assign(context, { strokeStyle: line.style, lineWidth: this.timed ? 1 : 1.6, lineJoin: "bevel" });
    context.stroke();
  }

  draw() {
    const sheet = prepare(this.canvas);
    const shown = this.lines.filter((line) => line.values.length).map((line) => ({
      line,
      from: Math.max(0, Chart.index(line, this.range[0]) - 1),
      to: Math.min(line.values.length - 1, Chart.index(line, this.range[1]) + 1),
    }));
    if (!shown.length || this.width < 1) return;
    const [least, most] = this.limits(shown);
    const y = (value) => MARGIN.top + ((most - value) / (most - least)) * (sheet.height - MARGIN.top - MARGIN.bottom);
    this.drawAxes(sheet, [least, most], y);
    shown.forEach((part) => this.drawLine(sheet.context, part, y));
  }
}

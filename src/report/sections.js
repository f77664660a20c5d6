// The report's sections, from its data. Text is only ever set as text.

function unpack({ least, step, stride, count, changes }) {
  const bytes = new DataView(Uint8Array.from(atob(changes), (letter) => letter.charCodeAt(0)).buffer);
  const steps = new Int32Array(count);
  for (let i = 0, at = 0; i < count; i++) {
    const isLong = bytes.getInt8(at) === -128;
    steps[i] = (i < stride ? 0 : steps[i - stride]) + (isLong ? bytes.getInt32(at + 1, true) : bytes.getInt8(at));
    at += isLong ? 5 : 1;
  }
  return new Float32Array(steps).map((whole) => least + step * whole);
}

const unpackScene = (scene) => ({ ...scene, path: scene.path.map(unpack), points: unpack(scene.points), camera: scene.camera?.map(unpack) });
const unpackLine = (line) => ({ ...line, values: unpack(line.values), band: line.band && unpack(line.band) });

// The feet's paths and footfalls from above, to scale, with the time that the charts show drawn stronger.
class Plan {
  constructor(parent, paths, { duration, footfalls }) {
    Object.assign(this, { duration, footprints: footprintsOf(footfalls), visible: false, figure: element(parent, "figure", "", "wide plan") });
    const caption = element(this.figure, "figcaption");
    element(caption, "b", "from above");
    this.paths = paths.map(({ name, x, y }) => ({ x: unpack(x), y: unpack(y), style: sideColour(name) }));
    paths.forEach(({ name }) => addKey(caption, name, sideColour(name)));
    this.canvas = element(element(this.figure, "div", "", "plot"), "canvas");
    const extent = (axis) => [Math.min, Math.max].map((extreme) => extreme(...this.paths.map((path) => extreme(...path[axis]))));
    this.extents = [extent("x"), extent("y")];
  }

  show(time, range) {
    if (!this.visible) return;
    const { context, width, height } = prepare(this.canvas);
    const [[left, right], [bottom, top]] = this.extents;
    const scale = Math.min((width - 20) / (right - left + 0.4), (height - 30) / (top - bottom + 0.3));
    const onPlan = (x, y) => [width / 2 + scale * (x - (left + right) / 2), height / 2 - 6 - scale * (y - (bottom + top) / 2)];
    for (const { side, outline } of this.footprints.filter((print) => range[0] <= print.time && print.time <= range[1])) {
      context.beginPath();
      outline.forEach((corner) => context.lineTo(...onPlan(...corner)));
      Object.assign(context, { fillStyle: `${sideColour(side)}90` }).fill();
    }
    for (const { x, y, style } of this.paths) {
      const row = (at) => Math.round((at / this.duration) * (x.length - 1));
      const place = (i) => onPlan(x[i], y[i]);
      for (const [span, strokeStyle] of [[[0, this.duration], `${style}20`], [range, `${style}60`]]) {
        context.beginPath();
        for (let i = row(span[0]); i <= row(span[1]); i++) context.lineTo(...place(i));
        Object.assign(context, { strokeStyle }).stroke();
      }
      context.fillStyle = style;
      context.fillRect(...place(row(time)).map((pixel) => pixel - 3), 6, 6);
    }
    const bar = 10 ** Math.floor(Math.log10(width / 2 / scale));
    Object.assign(context, { fillStyle: theme("--faint"), font: "11px system-ui, sans-serif" });
    context.fillRect(0, height - 8, bar * scale, 2);
    context.fillText(`${bar} m`, bar * scale + 5, height - 4);
  }
}

function addTable(parent, { rows, links, spans }, showSpan) {
  const table = element(element(parent, "div", "", "scroll"), "table");
  const isProse = rows[0].map((heading) => ["note", "warnings"].includes(heading));
  rows.forEach((cells, index) => {
    const row = element(table, "tr");
    cells.forEach((cell, column) => element(row, index ? "td" : "th", cell, isProse[column] ? "prose" : ""));
    if (links[index - 1]) {
      row.firstChild.textContent = "";
      element(row.firstChild, "a", cells[0]).href = links[index - 1];
    }
    if (spans[index - 1]) Object.assign(row, { className: "timed", onclick: () => showSpan(spans[index - 1]) });
  });
  return table;
}

// Gives what is drawn in it.
function addSection(page, { title, remark, folded, printed, sheet, table, paths, charts }, showSpan) {
  if (sheet) {
    addSheet(byId("details"), sheet);
    return [];
  }
  const section = element(byId("details"), folded ? "details" : "section", "", printed ? "printed" : "");
  element(folded ? element(section, "summary") : section, "h2", title);
  if (remark) element(section, "p", remark, "remark");
  const grid = element(section, "div", "", paths.length || charts.length ? "charts" : "");
  if (table) addTable(grid, table, showSpan);
  const concerns = (chart) => (mark) => !mark.segments.length || mark.segments.some((name) => chart.segments.includes(name));
  const marksOf = (chart) => (chart.along === null ? page.marks.filter(concerns(chart)) : []);
  const drawn = charts.map((chart) => new Chart(grid, { ...chart, lines: chart.lines.map(unpackLine) }, marksOf(chart), chart.along === null ? page.bouts : []));
  return paths.length ? [...drawn, new Plan(grid, paths, page)] : drawn;
}

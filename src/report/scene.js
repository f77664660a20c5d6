// The body, in perspective, seen from a point that orbits its root.

const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const PALETTE = ["#2f7fd6", "#e0712c", "#2ea36b", "#c94f9b", "#8a6fdf", "#b39b1c", "#1fa8b8", "#d6493f"];
const colour = (index) => PALETTE[index % PALETTE.length] + (index < PALETTE.length ? "" : "99");
// As gait laboratories have them.
const SIDE_COLOURS = { left: "#d6403a", right: "#2f7fd6" };
const sideColour = (side) => SIDE_COLOURS[side] ?? "#8d98a3";
// Footprints are drawn for this long before and after their time, in s.
const FOOTPRINT_REACH = 6;

// Sizes a canvas to its box, and gives a cleared context in CSS pixels.
function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

class Stage {
  constructor(canvas, scenes, redraw) {
    Object.assign(this, { canvas, footprints: [] });
    this.show(scenes);
    this.view = { azimuth: -0.7, elevation: 0.25, sizesAway: 4 };

    const orbit = (across, up) => {
      this.view.azimuth -= across;
      this.view.elevation = Math.max(-1.5, Math.min(1.5, this.view.elevation + up));
      redraw();
    };
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => event.buttons && orbit(0.01 * event.movementX, 0.01 * event.movementY);
    canvas.onkeydown = (event) => {
      const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (move) event.preventDefault(), orbit((move[0] * Math.PI) / 12, (move[1] * Math.PI) / 24);
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.view.sizesAway = Math.max(1.5, Math.min(500, this.view.sizesAway * Math.exp(0.001 * event.deltaY)));
      redraw();
    };
  }

  // Takes new scenes, and finds the size and the floor of the first one's first frame.
  show(scenes) {
    this.scenes = scenes;
    const { points, path, solids } = scenes[0];
    const corners = solids.flatMap((solid) => facesOf(solid, poseOf(points, 0, solid.segment), 1)).flatMap((face) => face.corners);
    const heights = corners.map((corner) => corner[2]);
    const [lowest, highest] = [Math.min(...heights), Math.max(...heights)];
    this.middle = (lowest + highest) / 2;
    // An arm needs room to be raised.
    const least = solids.some((solid) => solid.side) ? 0.55 : 0.25;
    this.size = Math.max(least, 0.55 * (highest - lowest), ...corners.map(([x, y]) => Math.hypot(x, y)));
    this.floor = path[2][0] + Math.min(lowest, -0.3 * this.size);
  }

  // The same for a scene that changes all the time: the picture follows it slowly, so as not to jump.
  glideTo(scenes) {
    const before = { size: this.size, middle: this.middle, floor: this.floor };
    this.show(scenes);
    for (const [name, value] of Object.entries(before)) this[name] = value + 0.1 * (this[name] - value);
  }

  // The faces of every scene that look towards the viewer, the furthest first.
  faces(share, project, light) {
    const isAlone = this.scenes.length === 1;
    const faces = this.scenes.flatMap(({ solids, points, path }, index) => {
      const start = (Math.round(share * (path[0].length - 1)) * points.length) / path[0].length;
      return solids.flatMap((solid) =>
        facesOf(solid, poseOf(points, start, solid.segment), isAlone ? 1 : 0.2).map(({ corners, isFront }) => {
          const normal = unit(cross(minus(corners[2], corners[0]), minus(corners.at(-1), corners[1])));
          const outline = corners.map(project);
          const nearness = outline.reduce((sum, corner) => sum + corner[2], 0) / outline.length;
          return { outline, nearness, style: shade(isAlone ? sideColour(solid.side) : colour(index), dot(normal, light), isFront) };
        }),
      );
    });
    const isAnticlockwise = ({ outline: [a, b, c] }) => (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0]);
    return faces.filter(isAnticlockwise).sort((a, b) => a.nearness - b.nearness);
  }

  // `share` is the time from 0 to 1, and `time` the same in s.
  draw(share, time = 0) {
    const { context, width, height } = prepare(this.canvas);
    const { azimuth, elevation, sizesAway } = this.view;
    const distance = sizesAway * this.size;
    const leader = this.scenes[0];
    const frames = leader.path[0].length;
    const frame = Math.round(share * (frames - 1));
    const root = leader.path.map((axis) => axis[frame]);
    const focal = 1.7 * Math.min(width, height);
    const [sin, cos] = [Math.sin(azimuth), Math.cos(azimuth)];
    // From a point relative to the root to x, y and pixels per metre.
    const project = ([x, y, z]) => {
      const [towards, up] = [x * cos + y * sin, z - this.middle];
      const scale = focal / (distance - towards * Math.cos(elevation) - up * Math.sin(elevation));
      return [width / 2 + scale * (y * cos - x * sin), height / 2 - scale * (up * Math.cos(elevation) - towards * Math.sin(elevation)), scale];
    };
    const visible = (point) => point && point[2] > 0 && point[2] < 10 * focal;
    const stroke = (points, style, thickness) => {
      Object.assign(context, { strokeStyle: style, lineWidth: thickness, lineCap: "round", lineJoin: "round" });
      context.beginPath();
      points.forEach((point, i) => visible(point) && context[visible(points[i - 1]) ? "lineTo" : "moveTo"](point[0], point[1]));
      context.stroke();
    };
    const fill = (outline, style) => {
      if (!outline.every(visible)) return;
      stroke([...outline, outline[0]], style, 0.6);
      context.fillStyle = style;
      context.fill();
    };

    const tile = 10 ** Math.ceil(Math.log10(distance / 15)) / 2;
    const ground = (i, j) => project([(Math.round(root[0] / tile) + i) * tile - root[0], (Math.round(root[1] / tile) + j) * tile - root[1], this.floor - root[2]]);
    const ticks = Array.from({ length: 17 }, (_, i) => i - 8);
    for (const i of ticks) {
      stroke(ticks.map((j) => ground(i, j)), theme("--rule"), 1);
      stroke(ticks.map((j) => ground(j, i)), theme("--rule"), 1);
    }
    const stride = Math.ceil(frames / 4000);
    const trail = (path) => Array.from({ length: Math.ceil(frames / stride) }, (_, i) => project(path.map((axis, k) => axis[i * stride] - root[k])));
    if (leader.camera) stroke(trail(leader.camera), theme("--accent"), 1);

    for (const print of this.footprints.filter((print) => Math.abs(print.time - time) < FOOTPRINT_REACH)) {
      fill(print.outline.map((corner) => project(minus(corner, root))), sideColour(print.side) + (print.time <= time ? "80" : "24"));
    }
    for (const { outline, style } of this.faces(share, project, unit([cos + 0.5 * sin, sin - 0.5 * cos, 0.8]))) fill(outline, style);
    if (leader.camera) {
      const [x, y] = project(leader.camera.map((axis, k) => axis[frame] - root[k]));
      context.fillStyle = theme("--accent");
      context.fillRect(x - 4, y - 4, 8, 8);
    }
  }
}

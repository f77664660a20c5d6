// The faces of a body's solids, and the outline of a footprint.

const plus = (a, b) => a.map((part, i) => part + b[i]);
const minus = (a, b) => a.map((part, i) => part - b[i]);
const times = (a, factor) => a.map((part) => part * factor);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const unit = (a) => times(a, 1 / (Math.hypot(...a) || 1));

// The corners of a ring. The face between the last and the first is the front.
const CORNERS = 10;
// A pose is three points: its origin, and one on each of its x and y axes.
const POSE_NUMBERS = 9;

// From a segment's frame to the scene's, in the frame of `points` that begins at `start`.
function poseOf(points, start, segment) {
  const point = (i) => Array.from(points.subarray(start + POSE_NUMBERS * segment + 3 * i).subarray(0, 3));
  const origin = point(0);
  const x = unit(minus(point(1), origin));
  const z = unit(cross(x, minus(point(2), origin)));
  const y = cross(z, x);
  return ([a, b, c]) => origin.map((part, i) => part + a * x[i] + b * y[i] + c * z[i]);
}

// Each with its corners anticlockwise from outside. `girth` scales the rings.
function facesOf({ from, to, front, rings }, pose, girth) {
  const along = minus(to, from);
  const sideways = unit(cross(along, front));
  const forwards = unit(cross(sideways, along));
  const corners = rings.map(([share, depth, width]) =>
    Array.from({ length: CORNERS }, (_, i) => {
      const angle = (2 * Math.PI * (i + 0.5)) / CORNERS;
      const offset = plus(times(forwards, girth * depth * Math.cos(angle)), times(sideways, girth * width * Math.sin(angle)));
      return pose(plus(plus(from, times(along, share)), offset));
    }),
  );
  const band = (lower, upper) =>
    lower.map((corner, i) => {
      const next = (i + 1) % CORNERS;
      return { corners: [corner, lower[next], upper[next], upper[i]], isFront: next === 0 };
    });
  return [{ corners: corners[0].toReversed() }, { corners: corners.at(-1) }, ...corners.slice(1).flatMap((upper, i) => band(corners[i], upper))];
}

// A colour such as "#2f7fd6", darker where a face is turned from the light, and paler in front.
function shade(style, light, isFront) {
  const channels = [1, 3, 5].map((at) => parseInt(style.slice(at, at + 2), 16));
  const lit = channels.map((channel) => (isFront ? 0.4 * channel + 153 : channel) * (0.72 + 0.33 * light));
  return `rgb(${lit.map(Math.round)})`;
}

// Forwards and outwards from the middle of the sole, in m.
const FOOTPRINT = [[-0.125, -0.015], [-0.125, 0.015], [-0.09, 0.033], [0.05, 0.05], [0.11, 0.025], [0.13, -0.025], [0.07, -0.048], [-0.02, -0.028], [-0.09, -0.033]];

// Each with its side, its time, and its outline in the world.
function footprintsOf(footfalls) {
  return (footfalls?.side ?? []).map((side, i) => {
    const angle = (footfalls.heading[i] * Math.PI) / 180;
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const outline = FOOTPRINT.map(([ahead, out]) => plus(footfalls.place[i], [ahead * cos + side * out * sin, ahead * sin - side * out * cos, 0]));
    return { side: side > 0 ? "right" : "left", time: footfalls.time[i], outline };
  });
}

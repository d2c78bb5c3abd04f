// The shapes that follow a pose.

export const position = (row, prefix = "") => (row[`${prefix}x`] === undefined ? null : [..."xyz"].map((axis) => row[prefix + axis]));

// About the fixed axes X, then Y, then Z, and then to the position.
export function place(points, row) {
  const turns = [[row.rx, 1, 2], [row.ry, 2, 0], [row.rz, 0, 1]].map(([degrees, a, b]) => {
    const angle = (degrees * Math.PI) / 180;
    return [Math.cos(angle), Math.sin(angle), a, b];
  });
  const origin = position(row);
  return points.map((point) => {
    const p = [...point];
    for (const [cos, sin, a, b] of turns) [p[a], p[b]] = [cos * p[a] - sin * p[b], sin * p[a] + cos * p[b]];
    return p.map((value, i) => value + origin[i]);
  });
}

export function plate(width, height) {
  const [a, b, c, d] = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([x, z]) => [(x * width) / 2, 0, (z * height) / 2]);
  return [a, b, c, a, c, d];
}

const [RINGS, SEGMENTS] = [8, 12];
const onSphere = (ring, segment) => {
  const [up, around] = [(Math.PI * ring) / RINGS, (2 * Math.PI * segment) / SEGMENTS];
  return [Math.sin(up) * Math.cos(around), Math.sin(up) * Math.sin(around), Math.cos(up)];
};
const SPHERE = Array.from({ length: RINGS * SEGMENTS }, (_, cell) =>
  [[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]].map(([r, s]) => onSphere(Math.floor(cell / SEGMENTS) + r, (cell % SEGMENTS) + s)),
).flat();

// The unit sphere through the Cholesky factor of the position's covariance. A locked axis flattens it.
export function ellipsoid(row, sigmas) {
  const over = (a, b) => (b > 0 ? a / b : 0);
  const root = (square) => Math.sqrt(Math.max(square, 0));
  const [xx, yx, zx] = [row.sx, over(row.cxy, row.sx), over(row.cxz, row.sx)];
  const yy = root(row.sy ** 2 - yx ** 2);
  const zy = over(row.cyz - zx * yx, yy);
  const zz = root(row.sz ** 2 - zx ** 2 - zy ** 2);
  const centre = position(row);
  return SPHERE.map(([a, b, c]) => [xx * a, yx * a + yy * b, zx * a + zy * b + zz * c].map((v, i) => centre[i] + sigmas * v));
}

// A pose's distance from its truth, as in a run's summary. Null where either is not known.

const ANGLES = ["rx", "ry", "rz"];
const length = (row, names, part) => (names.flat().some((name) => row[name] == null) ? null : Math.hypot(...names.map(part)));
const withTruth = (axes) => axes.map((axis) => [axis, `true_${axis}`]);
const shortWay = (degrees) => degrees - 360 * Math.round(degrees / 360);

export const ERRORS = [
  {
    name: "position",
    unit: "cm",
    error: (row) => length(row, withTruth([..."xyz"]), ([found, truth]) => 100 * (row[found] - row[truth])),
    expected: (row) => length(row, ["sx", "sy", "sz"], (sigma) => 100 * row[sigma]),
  },
  {
    name: "angle",
    unit: "°",
    error: (row) => length(row, withTruth(ANGLES), ([found, truth]) => shortWay(row[found] - row[truth])),
    expected: (row) => length(row, ["srx", "sry", "srz"], (sigma) => row[sigma]),
  },
];

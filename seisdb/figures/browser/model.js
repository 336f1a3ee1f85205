// Reads a model at any place: between its nodes for the picture, and at one node for the figures.

const RADIANS = Math.PI / 180;
const EARTH_RADIUS_KM = 6371;

/** The index of the last entry of an ascending list that is at most `value`, or -1. */
function lastBelow(list, value) {
  let [low, high] = [-1, list.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (list[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

function spaced(first, last, count) {
  return Array.from({ length: count }, (_, i) => first + ((last - first) * i) / (count - 1));
}

function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? NaN);
}

/** Where a position lies on an axis: its cell, and the two nodes that it is interpolated between. */
function along(axis, position) {
  const cell = lastBelow(axis.edges, position);
  if (cell < 0 || cell >= axis.nodes.length) return null;
  const low = axis.smooth ? lastBelow(axis.nodes, position) : -1;
  if (low < 0 || low === axis.nodes.length - 1) return { cell, low: cell, high: cell, share: 0 };
  const share = (position - axis.nodes[low]) / (axis.nodes[low + 1] - axis.nodes[low]);
  return { cell, low, high: low + 1, share };
}

/** One quantity of one run, as volumes.py describes it. Its third axis is depth or period. */
class Volume {
  constructor(described) {
    Object.assign(this, described);
    this.behindNodes = this.axes[2].nodes.map((level) => this.behind(level));
  }

  /** The 1-D model that the nodes multiply. Its steps stay sharp between them. */
  behind(depth) {
    if (!this.background) return 1;
    return this.background.values[Math.max(lastBelow(this.background.tops, depth), 0)];
  }

  /** A place on the two level axes; null beyond them. Layers are the same everywhere. */
  column(longitude, latitude) {
    if (!this.frame) return [along(this.axes[0], 0), along(this.axes[1], 0)];
    const [i, j] = [along(this.frame.longitude, longitude), along(this.frame.latitude, latitude)];
    if (!i || !j) return null;
    const width = this.frame.latitude.nodes.length;
    const found = this.frame.km.map((km, axis) => {
      const at = (row) => km[row * width + j.low] * (1 - j.share) + km[row * width + j.high] * j.share;
      return along(this.axes[axis], at(i.low) * (1 - i.share) + at(i.high) * i.share);
    });
    return found.includes(null) ? null : found;
  }

  index(i, j, k) {
    return (i * this.axes[1].nodes.length + j) * this.axes[2].nodes.length + k;
  }

  /** The index of the node whose cell holds a place, or -1. */
  nearest(longitude, latitude, level) {
    const [column, k] = [this.column(longitude, latitude), along(this.axes[2], level)];
    return column && k ? this.index(column[0].cell, column[1].cell, k.cell) : -1;
  }

  /** The values at some levels under a place; NaN beyond the model, and where it is masked. */
  under(longitude, latitude, levels, values, masked) {
    const [column, field] = [this.column(longitude, latitude), this[values]];
    return levels.map((level) => {
      const k = along(this.axes[2], level);
      if (!column || !k) return NaN;
      const [i, j] = column;
      if (masked && !this.resolved[this.index(i.cell, j.cell, k.cell)]) return NaN;
      let [sum, total] = [0, 0];
      for (let corner = 0; corner < 8; corner++) {
        const own = corner & 4 ? k.high : k.low;
        const value = field[this.index(corner & 1 ? i.high : i.low, corner & 2 ? j.high : j.low, own)];
        if (Number.isNaN(value)) continue;
        const weight = (corner & 1 ? i.share : 1 - i.share) * (corner & 2 ? j.share : 1 - j.share)
          * (corner & 4 ? k.share : 1 - k.share);
        sum += (weight * value) / (values === "absolute" ? this.behindNodes[own] : 1);
        total += weight;
      }
      return (sum / total) * (values === "absolute" ? this.behind(level) : 1);
    });
  }

  /** From one value to another, in percent. An anisotropy is a percentage already. */
  change(before, after) {
    return this.isAnisotropy ? after - before : 100 * (after / before - 1);
  }

  /** The label and colours for one way of showing it. Anomalies have one scale at all levels. */
  scale(values) {
    if (this.isAnisotropy) return this.scales[values];
    const shown = values === "percent" && this.percent.filter((_, node) => this.resolved[node]);
    const limit = shown && (quantiles(shown.map(Math.abs), 0.99)[0] || 0);
    return { ...this.scales[values], limit, centred: values === "percent" };
  }
}

/** How one volume differs from another, in percent, where both are resolved. */
class Difference {
  constructor(first, second) {
    const gridded = second.frame ? second : first;
    Object.assign(this, { first, second, axes: gridded.axes, frame: gridded.frame });
    this.isDeep = gridded.isDeep;
  }

  under(longitude, latitude, levels, _, masked) {
    const [before, after] = [this.first, this.second].map((volume) =>
      volume.under(longitude, latitude, levels, "absolute", masked));
    return after.map((value, k) => this.first.change(before[k], value));
  }

  scale() {
    return { label: "Difference (%)", colours: this.first.changeColours, centred: true };
  }
}

/** The great circle between two places, each a longitude and a latitude. */
class Profile {
  constructor(start, end) {
    this.ends = [start, end];
    const [a, b] = this.ends.map((place) => Profile.vector(...place));
    const cosine = Profile.dot(a, b);
    const ahead = b.map((part, i) => part - cosine * a[i]);
    const sine = Math.hypot(...ahead);
    this.start = a;
    this.ahead = ahead.map((part) => part / sine);
    const [x, y, z] = this.ahead;
    this.aside = [a[1] * z - a[2] * y, a[2] * x - a[0] * z, a[0] * y - a[1] * x];
    this.lengthKm = EARTH_RADIUS_KM * Math.atan2(sine, cosine);
  }

  static vector(longitude, latitude) {
    const [lambda, phi] = [longitude * RADIANS, latitude * RADIANS];
    return [Math.cos(phi) * Math.cos(lambda), Math.cos(phi) * Math.sin(lambda), Math.sin(phi)];
  }

  static dot(a, b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  }

  /** The longitude and latitude at a distance from the start. */
  place(km) {
    const angle = km / EARTH_RADIUS_KM;
    const [x, y, z] = this.start.map((part, i) => part * Math.cos(angle) + this.ahead[i] * Math.sin(angle));
    const longitude = Math.atan2(y, x) / RADIANS;
    return [longitude + 360 * Math.round((this.ends[0][0] - longitude) / 360), Math.asin(z) / RADIANS];
  }

  /** How far a place lies along the line and beside it, in km. */
  project(longitude, latitude) {
    const point = Profile.vector(longitude, latitude);
    const angle = Math.atan2(Profile.dot(point, this.ahead), Profile.dot(point, this.start));
    return [EARTH_RADIUS_KM * angle, EARTH_RADIUS_KM * Math.asin(Profile.dot(point, this.aside))];
  }
}

// Painting the city and the figures. Shapes are painted in metres, and lettering in pixels.

const INK = "#22262b";
const COVERED_OPACITY = 0.35; // of figures and people that a higher level hides
const FONT = "system-ui, sans-serif";

// Undoes Packer.points: x and y by turns, in metres.
function unpack(steps, unit) {
  const xy = new Float64Array(steps);
  for (let k = 2; k < xy.length; k++) xy[k] += xy[k - 2];
  return xy.map((whole) => whole * unit);
}

// A browser fills many small paths far faster than one that holds a whole city.
function pathsOf(shape, unit) {
  const xy = unpack(shape.xy, unit);
  const paths = [new Path2D()];
  let [k, corners] = [0, 0];
  for (const size of shape.sizes ?? Array(xy.length / 4).fill(2)) {
    if (corners > 300 && !isHole(xy, k, size)) [paths[paths.length], corners] = [new Path2D(), 0];
    const path = paths.at(-1);
    path.moveTo(xy[k++], xy[k++]);
    for (let corner = 1; corner < size; corner++) path.lineTo(xy[k++], xy[k++]);
    corners += size;
  }
  return paths;
}

function isHole(xy, first, size) {
  let area = 0;
  for (let k = first; k < first + 2 * size - 2; k += 2) area += xy[k] * xy[k + 3] - xy[k + 2] * xy[k + 1];
  return size > 2 && area < 0;
}

function paintShapes(pen, view, shapes) {
  for (const shape of shapes) {
    pen.fillStyle = pen.strokeStyle = shape.fill ?? shape.stroke;
    Object.assign(pen, { globalAlpha: shape.opacity, lineCap: shape.round ? "round" : "butt" });
    if (shape.stroke) {
      const [least, most] = shape.pixels;
      pen.lineWidth = Math.min(Math.max(shape.width * view.scale, least), most) / view.scale;
    }
    for (const path of shape.paths) shape.fill ? pen.fill(path) : pen.stroke(path);
  }
  Object.assign(pen, { globalAlpha: 1, lineCap: "round" });
}

// The figures of one level.
function paintLayer(pen, view, { bands, lines, cells }, level, areCellsExact) {
  bands.forEach(([colour, pixels], band) => {
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = (pixels * Math.min(Math.max(view.scale ** 0.4, 0.6), 2.2)) / view.scale;
    lines?.band.forEach((own, row) => {
      if (own !== band || lines.level[row] !== level) return;
      pen.beginPath();
      pen.moveTo(lines.xy[4 * row], lines.xy[4 * row + 1]);
      pen.lineTo(lines.xy[4 * row + 2], lines.xy[4 * row + 3]);
      pen.stroke();
    });
    // From afar a cell grows, so that one bad corner can be seen in a whole district.
    const size = Math.max(cells?.size + 0.7 / view.scale, areCellsExact ? 0 : pixels / view.scale);
    cells?.band.forEach((own, row) => {
      if (own !== band || cells.level[row] !== level) return;
      pen.fillRect(cells.xy[2 * row] - size / 2, cells.xy[2 * row + 1] - size / 2, size, size);
    });
  });
}

function letter(pen, text, left, top) {
  Object.assign(pen, { strokeStyle: "#ffffffd9", fillStyle: INK, lineWidth: 3.5 });
  pen.strokeText(text, left, top);
  pen.fillText(text, left, top);
}

function paintStreetNames(pen, view, labels) {
  const taken = [];
  pen.font = `11px ${FONT}`;
  for (const [name, x, y, angle] of labels) {
    const [left, top] = view.toScreen(x, y);
    if (left < 0 || top < 0 || left > view.width || top > view.height) continue;
    const half = pen.measureText(name).width / 2;
    const [wide, high] = [Math.cos(angle), Math.sin(angle)].map((part) => Math.abs(part) * half + 22);
    const isCut = Math.min(left, view.width - left) < wide - 14 || Math.min(top, view.height - top) < high - 14;
    const clashes = (other) =>
      (other.name === name && Math.hypot(left - other.left, top - other.top) < 380) ||
      (Math.abs(left - other.left) < wide + other.wide && Math.abs(top - other.top) < high + other.high);
    if (isCut || taken.some(clashes)) continue;
    taken.push({ name, left, top, wide, high });
    pen.save();
    pen.translate(left, top);
    pen.rotate(-angle);
    letter(pen, name, 0, -9);
    pen.restore();
  }
}

function paintOutlines(pen, view, outlines) {
  pen.font = `600 12px ${FONT}`;
  for (const { name, lines } of outlines) {
    const points = lines.map((line) => line.map((point) => view.toScreen(...point)));
    const isLine = points[0].length === 2;
    pen.beginPath();
    for (const line of points) line.forEach((point, k) => (k ? pen.lineTo(...point) : pen.moveTo(...point)));
    if (isLine && name) pen.roundRect(points[0][0][0] - 2, points[0][0][1] - 2, 4, 4, 2);
    for (const [strokeStyle, lineWidth] of [["#fff", 4.5], [INK, isLine ? 2.5 : 1.2]]) {
      Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    }
    // Above a line and below an area, since the two often lie side by side.
    const [lefts, tops] = [0, 1].map((axis) => points[0].map((point) => point[axis]));
    const top = isLine ? Math.min(...tops) - 13 : Math.max(...tops) + 13;
    letter(pen, name, (Math.min(...lefts) + Math.max(...lefts)) / 2, top);
  }
}

// Each number stands above its spot, so that it does not hide it.
function paintPins(pen, view, pins, level) {
  pen.font = `700 11px ${FONT}`;
  for (let k = pins.length - 1; k >= 0; k--) {
    if (level !== null && pins[k][2] !== level) continue;
    const [left, top] = view.toScreen(...pins[k]);
    pen.beginPath();
    pen.arc(left, top - 18, 9.5, 0.75 * Math.PI, 0.25 * Math.PI);
    pen.lineTo(left, top - 3);
    pen.closePath();
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#fff", lineWidth: 2.5 }).stroke();
    pen.fill();
    Object.assign(pen, { fillStyle: "#fff" }).fillText(k + 1, left, top - 17);
  }
}

// The name and the figures of the line or cell nearest to a point, if any is within reach.
function describe({ lines, cells }, level, x, y, reach) {
  let nearest = null;
  const consider = (things, row, gap) => {
    const isShown = level === null || things.level[row] === level;
    if (things.tip && isShown && gap < reach) [nearest, reach] = [[things, row], gap];
  };
  lines?.band.forEach((_, row) => {
    const [ax, ay] = [lines.xy[4 * row], lines.xy[4 * row + 1]];
    const [dx, dy] = [lines.xy[4 * row + 2] - ax, lines.xy[4 * row + 3] - ay];
    const share = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    consider(lines, row, Math.hypot(x - ax - share * dx, y - ay - share * dy));
  });
  cells?.band.forEach((_, row) =>
    consider(cells, row, Math.hypot(x - cells.xy[2 * row], y - cells.xy[2 * row + 1]) - cells.size / 2));
  if (!nearest) return null;
  const [things, row] = nearest;
  const text = things.tip.replace(/\{(\d)\}/g, (_, k) => things.figures[k][row].toLocaleString("en"));
  return [things.names?.[row] ?? "", text];
}

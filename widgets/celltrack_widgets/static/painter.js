// Draws the pictures that the kernel sends. A camera is {x, y, scale}: the canvas point at the top left
// corner of the screen, and screen pixels per canvas unit.
const PALETTE = ["#3d9be0", "#e69f00", "#00c994", "#e58fbf", "#a5dcff", "#ff7433", "#d8d2b8"];
const [MOTHER, DAUGHTER, REJECTED, CHOSEN, DIES] = [1, 2, 4, 8, 16];
const FALSE_COLOR = "#ff4d4d";
const CELL_FIELDS = ["id", "x", "y", "outlined", "track", "family", "flags", "probability"];

function rgba(color, alpha) {
  const value = parseInt(color.slice(1), 16);
  return ((alpha << 24) | ((value & 255) << 16) | (value & 0xff00) | (value >> 16)) >>> 0;
}

// With `plain`, outlines are grey so that marks stand out, and cells bear their ids.
async function unpack(pane, buffers, plain) {
  const array = (Type, name) => (name in pane ? new Type(bytesOf(buffers[pane[name]])) : null);
  const decoding = "image" in pane ? createImageBitmap(new Blob([buffers[pane.image]])) : null;
  const [height, width] = pane.shape ?? [0, 0];
  const numbers = array(Float64Array, "cells") ?? [];
  const cells = [];
  for (let start = 0; start < numbers.length; start += CELL_FIELDS.length) {
    const cell = {};
    CELL_FIELDS.forEach((name, offset) => (cell[name] = numbers[start + offset]));
    cell.color = cell.family ? PALETTE[(cell.family - 1) % PALETTE.length] : "#f0e442";
    if (plain) cell.color = "#8d99a6";
    if (cell.flags & REJECTED) cell.color = FALSE_COLOR;
    cells.push(cell);
  }
  const runs = array(Int32Array, "runs");
  const labels = runs && new Int32Array(width * height);
  for (let i = 0; runs && i < runs.length; i += 2) if (runs[i + 1]) labels.fill(runs[i + 1], runs[i], runs[i + 2]);
  let heat = array(Uint8Array, "heat");
  if (heat) {
    const colors = Uint32Array.from({ length: 256 }, (_, value) => rgba("#e69f00", value * 0.6));
    const pixels = new Uint8ClampedArray(Uint32Array.from(heat, (value) => colors[value]).buffer);
    heat = await createImageBitmap(new ImageData(pixels, width, height));
  }
  return { ...pane, plain, cells, labels, heat, tails: array(Float32Array, "tails"), image: await decoding };
}

function cellAt(picture, x, y, reach, layers) {
  const visible = (cell) => cell && (!(cell.flags & REJECTED) || layers.includes("rejected"));
  let nearest = null;
  for (const pane of picture?.panes ?? []) {
    const [left, top, right, bottom] = pane.rect ?? [];
    if (pane.labels && x >= left && x < right && y >= top && y < bottom) {
      const [height, width] = pane.shape;
      const row = Math.floor(((y - top) / (bottom - top)) * height);
      const cell = pane.cells[pane.labels[row * width + Math.floor(((x - left) / (right - left)) * width)] - 1];
      if (visible(cell)) return cell;
    }
    for (const cell of pane.cells) {
      const distance = Math.hypot(cell.x - x, cell.y - y);
      if (distance < reach && visible(cell)) [nearest, reach] = [cell, distance];
    }
  }
  return nearest;
}

class Painter {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.sheet = document.createElement("canvas");
  }

  paint(picture, backdrop, camera, layers, info) {
    const { pen, canvas } = this;
    Object.assign(this, { camera, layers, dot: devicePixelRatio });
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.lineJoin = pen.lineCap = "round";
    for (const pane of backdrop?.panes ?? []) this.bitmap(pane.image, pane.rect);
    for (const pane of picture?.panes ?? []) {
      pen.save();
      pen.beginPath();
      pen.rect(...this.area(pane.bounds));
      pen.clip();
      if (!info.channels) {
        pen.fillStyle = "#1b222c";
        pen.fill();
      }
      this.bitmap(pane.image, pane.rect);
      this.bitmap(pane.heat, pane.rect);
      if (pane.labels) this.outlines(pane);
      if (pane.tails && layers.includes("tails")) this.tails(pane);
      this.cells(pane);
      if (pane.plain) this.names(pane);
      if (pane.cross) this.crosshair(pane);
      pen.restore();
      for (const mark of pane.marks) this.mark(mark);
    }
    if (picture && canvas.height > 120 * this.dot) this.scaleBar(info);
  }

  at(x, y) {
    const { camera } = this;
    return [(x - camera.x) * camera.scale, (y - camera.y) * camera.scale];
  }

  area([left, top, right, bottom]) {
    return [...this.at(left, top), (right - left) * this.camera.scale, (bottom - top) * this.camera.scale];
  }

  bitmap(image, rect) {
    if (!image) return;
    this.pen.imageSmoothingEnabled = this.camera.scale > 1 && this.camera.scale < 2;
    this.pen.drawImage(image, ...this.area(rect));
  }

  // Edges are found at the screen's resolution, so that they stay thin at any zoom.
  outlines(pane) {
    const { canvas, sheet, layers } = this;
    const [left, top, across, down] = this.area(pane.rect);
    const [x0, y0] = [Math.max(0, Math.round(left)), Math.max(0, Math.round(top))];
    const width = Math.min(canvas.width, Math.round(left + across)) - x0;
    const height = Math.min(canvas.height, Math.round(top + down)) - y0;
    if (width < 1 || height < 1) return;
    const edge = new Uint32Array(pane.cells.length + 1);
    const fill = new Uint32Array(pane.cells.length + 1);
    pane.cells.forEach((cell, i) => {
      if (cell.flags & REJECTED && !layers.includes("rejected")) return;
      if (layers.includes("masks")) edge[i + 1] = rgba(cell.color, 235);
      if (layers.includes("probabilities") && !pane.heat && cell.probability >= 0)
        fill[i + 1] = rgba("#e69f00", 170 * Math.min(cell.probability, 1));
      if (cell.flags & CHOSEN) [edge[i + 1], fill[i + 1]] = [rgba("#ffffff", 255), rgba(cell.color, 70)];
      if (cell.flags & REJECTED) [edge[i + 1], fill[i + 1]] = [rgba(cell.color, 200), rgba("#200000", 130)];
    });
    const [rows, columns] = pane.shape;
    const thick = Math.round(this.dot * (this.camera.scale > 3 * this.dot ? 2 : 1));
    const source = (count, start, extent, size) =>
      Int32Array.from({ length: count + 2 * thick }, (_, i) =>
        Math.max(0, Math.min(size - 1, Math.floor(((i - thick + start + 0.5) / extent) * size))),
      );
    const column = source(width, x0 - left, across, columns);
    const row = source(height, y0 - top, down, rows).map((value) => value * columns);
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    const { labels } = pane;
    for (let y = 0; y < height; y++) {
      const [above, here, below] = [row[y], row[y + thick], row[y + 2 * thick]];
      for (let x = 0; x < width; x++) {
        const middle = column[x + thick];
        const label = labels[here + middle];
        if (!label) continue;
        const inside =
          labels[above + middle] === label &&
          labels[below + middle] === label &&
          labels[here + column[x]] === label &&
          labels[here + column[x + 2 * thick]] === label;
        pixels[y * width + x] = inside ? fill[label] : edge[label];
      }
    }
    Object.assign(sheet, { width, height });
    sheet.getContext("2d").putImageData(image, 0, 0);
    this.pen.drawImage(sheet, x0, y0);
  }

  tails({ tails, cells }) {
    const { pen, camera } = this;
    const length = tails.length / cells.length;
    // Hairlines are several times faster to draw, and a crowd needs them anyway.
    pen.lineWidth = cells.length > 150 ? 1 : 1.5 * this.dot;
    cells.forEach((cell, i) => {
      pen.strokeStyle = cell.flags & CHOSEN ? "#ffffff" : cell.color;
      pen.beginPath();
      for (let k = i * length; k < (i + 1) * length; k += 2)
        pen.lineTo((tails[k] - camera.x) * camera.scale, (tails[k + 1] - camera.y) * camera.scale);
      pen.stroke();
    });
  }

  cells({ cells, tails }) {
    const { pen, dot, layers } = this;
    cells.forEach((cell, i) => {
      if (cell.flags & REJECTED && !layers.includes("rejected")) return;
      const [x, y] = this.at(cell.x, cell.y);
      if (cell.flags & REJECTED) {
        const arm = (cells.length > 400 ? 3 : 6) * dot;
        for (const side of [-arm, arm]) this.line([[x - arm, y - side], [x + arm, y + side]], cell.color, 2);
      } else if (!cell.outlined && layers.includes("masks")) {
        pen.fillStyle = cell.color;
        pen.beginPath();
        pen.arc(x, y, (cells.length > 400 ? 2.5 : 4) * dot, 0, 7);
        pen.fill();
      }
      if (cell.flags & CHOSEN) this.ring(x, y, 15, "#ffffff");
      if (cell.flags & DIES) this.label("†", x, y + 6 * dot, "#ffffff", 18);
      if (!layers.includes("divisions")) return;
      if (cell.flags & DAUGHTER && tails) {
        const mother = (i * tails.length) / cells.length + 2;
        const from = this.at(tails[mother], tails[mother + 1]);
        this.line([from, [x, y]], "#ffffff", 2);
        this.diamond(...from);
      }
      if (cell.flags & MOTHER) this.diamond(x, y);
    });
  }

  names({ cells, marks }) {
    const isMarked = ({ x, y }) => marks.some(({ text, points: [[a, b]] }) => text && Math.hypot(a - x, b - y) < 1e-3);
    for (const cell of cells.length < 100 ? cells : []) {
      const [x, y] = this.at(cell.x, cell.y);
      if (!isMarked(cell) && !(cell.flags & REJECTED)) this.label(cell.id, x, y + (cell.outlined ? 4 : -8) * this.dot, "#c5ced8", 10);
    }
  }

  line(points, color, width) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: color, lineWidth: width * this.dot });
    pen.beginPath();
    for (const point of [points[0], ...points]) pen.lineTo(...point);
    pen.stroke();
  }

  ring(x, y, radius, color) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius * this.dot, 0, 7);
    for (const [strokeStyle, width] of [["#000000", 4], [color, 2]]) {
      Object.assign(pen, { strokeStyle, lineWidth: width * this.dot });
      pen.stroke();
    }
  }

  diamond(x, y) {
    const size = 5 * this.dot;
    this.line([[x - size, y], [x, y - size], [x + size, y], [x, y + size], [x - size, y]], "#000000", 2);
    this.pen.fillStyle = "#ffffff";
    this.pen.fill();
  }

  label(text, x, y, color, size = 12) {
    const { pen, dot } = this;
    Object.assign(pen, { font: `600 ${size * dot}px system-ui, sans-serif`, textAlign: "center" });
    Object.assign(pen, { strokeStyle: "#000000", lineWidth: 3 * dot, fillStyle: color });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  mark({ points, color, shape, text, radius }) {
    const { pen, dot } = this;
    const path = points.map((point) => this.at(...point));
    const [x, y] = path.at(-1);
    const size = Math.max(10, (radius * this.camera.scale) / dot);
    if (shape === "ring") this.ring(x, y, size, color);
    if (shape === "stroke") {
      pen.globalAlpha = 0.65;
      this.line([...path, [x + 0.01, y]], color, (2 * radius * this.camera.scale) / dot);
      pen.globalAlpha = 1;
    }
    if (shape === "line" || shape === "region") for (const [ink, width] of [["#000000", 4], [color, 2]]) this.line(path, ink, width);
    if (shape === "arrow") {
      const angle = Math.atan2(y - path[0][1], x - path[0][0]);
      const barb = (turn) => [x - 8 * dot * Math.cos(angle + turn), y - 8 * dot * Math.sin(angle + turn)];
      const arrow = [...path, barb(0.5), [x, y], barb(-0.5)];
      this.line(arrow, "#000000", 4);
      this.line(arrow, color, 2);
    }
    if (text) this.label(text, x, y - (size + 6) * dot, color);
  }

  crosshair({ cross, bounds }) {
    const [x, y] = cross;
    this.line([this.at(bounds[0], y), this.at(bounds[2], y)], "#ffffff55", 1);
    this.line([this.at(x, bounds[1]), this.at(x, bounds[3])], "#ffffff55", 1);
  }

  scaleBar({ pixel, unit }) {
    const { canvas, dot, camera } = this;
    const most = (Math.min(110 * dot, canvas.width / 4) / camera.scale) * pixel;
    const power = 10 ** Math.floor(Math.log10(most));
    const length = [5, 2, 1].find((step) => step * power <= most) * power;
    const [right, y, span] = [canvas.width - 16 * dot, canvas.height - 12 * dot, (length / pixel) * camera.scale];
    this.pen.lineCap = "butt";
    this.line([[right - span, y], [right, y]], "#000000", 5);
    this.line([[right - span, y], [right, y]], "#ffffff", 3);
    this.label(`${+length.toPrecision(3)} ${unit}`, right - span / 2, y - 7 * dot, "#ffffff");
  }
}

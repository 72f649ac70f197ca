// Which part of the map is in view, and the mouse, fingers and keys that move it.

const MOST_PIXELS_PER_METRE = 150;

class View {
  constructor(canvas, bounds, changed) {
    Object.assign(this, { canvas, bounds, changed, isWhole: true });
    this.listen();
  }

  resize() {
    const [west, south, east, north] = this.bounds;
    this.width = Math.max(this.canvas.clientWidth, 1);
    this.height = Math.max(this.canvas.clientHeight, 1);
    this.wholeScale = 0.94 * Math.min(this.width / (east - west), this.height / (north - south));
    this.moveTo(this.x, this.y, this.isWhole ? 0 : this.scale);
  }

  // `scale` is in pixels per metre. Too small a one shows everything.
  moveTo(x, y, scale) {
    const [west, south, east, north] = this.bounds;
    const within = (value, low, high) =>
      this.isWhole ? (low + high) / 2 : Math.min(Math.max(value, low), high);
    this.isWhole = scale <= this.wholeScale;
    this.scale = Math.max(Math.min(scale, MOST_PIXELS_PER_METRE), this.wholeScale);
    [this.x, this.y] = [within(x, west, east), within(y, south, north)];
    // Until it is zoomed, a finger on the map scrolls the page.
    this.canvas.style.touchAction = this.isWhole ? "pan-y" : "none";
    this.changed();
  }

  frame([west, south, east, north]) {
    const scale = Math.min(this.width / (east - west), this.height / (north - south));
    this.moveTo((west + east) / 2, (south + north) / 2, scale);
  }

  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  toMap(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  pan(right, down) {
    this.moveTo(this.x - right / this.scale, this.y + down / this.scale, this.scale);
  }

  zoom(factor, left = this.width / 2, top = this.height / 2) {
    if (factor === 0) return this.moveTo(0, 0, 0);
    const [x, y] = this.toMap(left, top);
    factor = Math.min(factor, MOST_PIXELS_PER_METRE / this.scale);
    this.moveTo(x + (this.x - x) / factor, y + (this.y - y) / factor, this.scale * factor);
  }

  listen() {
    const canvas = this.canvas;
    const fingers = new Map();
    const place = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, place(event));
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
    canvas.onpointermove = (event) => {
      const [was, now] = [fingers.get(event.pointerId), place(event)];
      if (!was) return;
      const other = [...fingers.values()].find((finger) => finger !== was);
      const gap = ([left, top]) => Math.hypot(left - other[0], top - other[1]) + 1;
      fingers.set(event.pointerId, now);
      if (other) this.zoom(gap(now) / gap(was), ...other);
      else this.pan(now[0] - was[0], now[1] - was[1]);
    };
    canvas.ondblclick = (event) => this.zoom(2, ...place(event));
    const wheel = (event) => {
      // A reader who is scrolling past has not clicked the map, and is not caught by it.
      if (document.activeElement !== canvas && !event.ctrlKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), ...place(event));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (event.ctrlKey || event.metaKey || !(step || factor)) return;
      event.preventDefault();
      if (step) this.pan(...step);
      else this.zoom(factor);
    };
  }
}

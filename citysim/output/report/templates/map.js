// The map on the page: reads its data, and ties the canvas to the buttons around it.

const SETTLE_MS = 120; // while the view moves, the last painting is only shifted and stretched

class CityMap {
  constructor(figure, data) {
    Object.assign(this, { figure, data, level: null });
    [this.still, this.figuresAlone] = [0, 1].map(() => document.createElement("canvas"));
    for (const shape of data.shapes) shape.paths = pathsOf(shape, data.unit);
    for (const things of data.layers.flatMap((layer) => [layer.lines, layer.cells, layer.replay])) {
      if (things) things.xy = unpack(things.xy, data.unit);
    }
    this.levelChoice = figure.querySelector(".levels");
    this.canvas = figure.querySelector("canvas");
    this.tip = figure.querySelector(".tip");
    this.view = new View(this.canvas, data.bounds, () => this.moved());
    this.player = new Player(figure.querySelector(".player"), () => this.askForFrame());
    this.view.resize();
    if (data.layers[0].focus) this.view.frame(data.layers[0].focus);
    this.choose(0);
    this.listen();
  }

  listen() {
    const onClick = (selector, act) => {
      for (const button of document.querySelectorAll(selector)) button.onclick = () => act(button.dataset);
    };
    onClick("[data-layer]", ({ layer }) => this.choose(Number(layer)));
    onClick("[data-zoom]", ({ zoom }) => this.view.zoom(Number(zoom)));
    onClick("[data-pin]", ({ pin, pinLayer }) => {
      const [x, y, level] = this.data.layers[pinLayer].pins[pin];
      this.view.moveTo(x, y, Math.max(6, 2 * this.view.wholeScale));
      if (level !== 0 || this.level !== null) this.levelChoice.value = this.level = level;
      this.choose(Number(pinLayer));
      this.canvas.scrollIntoView({ behavior: "smooth", block: "nearest" });
    });
    this.levelChoice.onchange = ({ target: { value } }) => {
      this.level = value === "" ? null : Number(value);
      this.paintStill();
    };
    for (const type of ["pointermove", "click"]) this.canvas.addEventListener(type, (event) => this.point(event));
    this.canvas.onpointerleave = () => (this.tip.hidden = true);
    new ResizeObserver(() => this.view.resize()).observe(this.canvas);
  }

  choose(chosen) {
    this.layer = this.data.layers[chosen];
    this.figure.querySelectorAll("[data-layer]").forEach((tab, k) => tab.setAttribute("aria-pressed", k === chosen));
    for (const part of document.querySelectorAll("[data-with-layer]")) {
      part.hidden = Number(part.dataset.withLayer) !== chosen;
    }
    this.player.show(this.layer.replay);
    this.paintStill();
  }

  point({ offsetX: left, offsetY: top, buttons }) {
    const { view, tip } = this;
    const found = !buttons && describe(this.layer, this.level, ...view.toMap(left, top), 8 / view.scale);
    tip.hidden = !found;
    if (!found) return;
    [tip.children[0].textContent, tip.children[1].textContent] = found;
    tip.style.left = `${Math.max(Math.min(left + 12, view.width - tip.offsetWidth - 4), 0)}px`;
    tip.style.top = `${top + (top > view.height - 100 ? -tip.offsetHeight - 10 : 16)}px`;
  }

  moved() {
    this.tip.hidden = true;
    clearTimeout(this.settling);
    this.settling = setTimeout(() => this.paintStill(), SETTLE_MS);
    this.askForFrame();
  }

  askForFrame() {
    this.figure.ariaBusy = true;
    this.frameRequest ??= requestAnimationFrame(() => {
      this.frameRequest = null;
      this.paintFrame();
      this.figure.ariaBusy = this.settling !== null;
    });
  }

  // A pen on a cleared canvas, and ways to set it to metres and to pixels.
  penFor(canvas) {
    const { view } = this;
    const ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [view.width * ratio, view.height * ratio];
    const pen = canvas.getContext("2d");
    Object.assign(pen, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle" });
    const [left, top] = view.toScreen(0, 0);
    const inMetres = () => pen.setTransform(ratio * view.scale, 0, 0, -ratio * view.scale, ratio * left, ratio * top);
    const inPixels = () => pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    return { pen, inMetres, inPixels };
  }

  paintStill() {
    const { view, data, layer } = this;
    const { pen, inMetres, inPixels } = this.penFor(this.still);
    clearTimeout(this.settling);
    this.settling = null;
    inPixels();
    Object.assign(pen, { fillStyle: data.ground }).fillRect(0, 0, view.width, view.height);
    inMetres();
    this.paintLevels(pen);
    inPixels();
    if (this.level === null && data.levels.length > 1) this.paintHiddenFigures(pen);
    paintStreetNames(pen, view, data.labels);
    paintOutlines(pen, view, [...data.outlines, ...(layer.outlines ?? [])]);
    paintPins(pen, view, layer.pins ?? [], this.level);
    this.stillCorners = [view.toMap(0, 0), view.toMap(view.width, view.height)];
    this.askForFrame();
  }

  // From the lowest up, each level's figures lie on its own floor and under the next one's.
  paintLevels(pen) {
    const { view, data } = this;
    const shown = data.shapes.filter((shape) => shape.views.includes(this.level));
    let left = shown.filter((shape) => !shape.isOver);
    for (const level of this.level === null ? data.levels : [this.level]) {
      const isDue = (shape) => this.level !== null || shape.level <= level;
      paintShapes(pen, view, left.filter(isDue));
      left = left.filter((shape) => !isDue(shape));
      paintLayer(pen, view, this.layer, level, data.areCellsExact);
    }
    paintShapes(pen, view, shown.filter((shape) => shape.isOver));
  }

  // All of them once more, faintly, which changes nothing where they can be seen already.
  paintHiddenFigures(pen) {
    const { view, data } = this;
    const alone = this.penFor(this.figuresAlone);
    alone.inMetres();
    for (const level of data.levels) paintLayer(alone.pen, view, this.layer, level, data.areCellsExact);
    pen.globalAlpha = COVERED_OPACITY;
    pen.drawImage(this.figuresAlone, 0, 0, view.width, view.height);
    pen.globalAlpha = 1;
  }

  paintFrame() {
    const { view } = this;
    const { pen, inMetres, inPixels } = this.penFor(this.canvas);
    const [[left, top], [right, bottom]] = this.stillCorners.map((corner) => view.toScreen(...corner));
    inPixels();
    pen.drawImage(this.still, left, top, right - left, bottom - top);
    inMetres();
    if (this.layer.replay) this.player.paint(pen, view, this.layer.bands, this.level);
    const power = 10 ** Math.floor(Math.log10(110 / view.scale));
    const metres = power * [5, 2, 1].find((times) => times * power * view.scale <= 110.01);
    const bar = this.figure.querySelector(".scale");
    bar.style.width = `${metres * view.scale}px`;
    bar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }
}

const figure = document.getElementById("map");
if (figure) {
  const bytes = Uint8Array.from(atob(figure.querySelector("script").textContent), (byte) => byte.charCodeAt(0));
  const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  new CityMap(figure, await new Response(text).json());
}

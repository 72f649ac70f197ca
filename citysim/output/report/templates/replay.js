// The replay: its controls, and people moving smoothly between its frames.

class Player {
  constructor(controls, changed) {
    [this.button, this.slider, this.clock, this.speed] = controls.children;
    Object.assign(this, { controls, changed, isPlaying: false });
    this.button.onclick = () => this.play(!this.isPlaying);
    this.slider.oninput = () => this.play(false);
  }

  // Without a replay, the controls are put away.
  show(replay) {
    this.replay = replay;
    this.controls.hidden = !replay;
    if (replay) this.slider.max = replay.frames - 1;
    this.play(Boolean(replay) && !matchMedia("(prefers-reduced-motion)").matches);
  }

  play(isPlaying) {
    Object.assign(this, { isPlaying, shownAt: performance.now() });
    this.button.textContent = isPlaying ? "Pause" : "Play";
    this.changed();
  }

  paint(pen, view, bands, shownLevel) {
    const { xy, level, first, sizes, frameSeconds, slowerThan, radius } = this.replay;
    const frame = this.advance();
    const size = Math.max(radius, Math.min(1.3 + view.scale / 2, 2.4) / view.scale);
    let start = 0;
    sizes.forEach((count, track) => {
      const since = frame - first[track];
      const step = Math.max(Math.min(Math.floor(since), count - 2), 0);
      const [from, to] = [2 * (start + step), 2 * (start + Math.min(step + 1, count - 1))];
      start += count;
      if (since < 0 || since > count - 1) return;
      if (shownLevel !== null && level[from / 2] !== shownLevel) return;
      pen.globalAlpha = shownLevel === null && level[from / 2] < 0 ? COVERED_OPACITY : 1;
      const [dx, dy] = [xy[to] - xy[from], xy[to + 1] - xy[from + 1]];
      const speed = Math.hypot(dx, dy) / frameSeconds;
      pen.fillStyle = bands[slowerThan.filter((limit) => speed < limit).length][0];
      pen.beginPath();
      pen.arc(xy[from] + (since - step) * dx, xy[from + 1] + (since - step) * dy, size, 0, 2 * Math.PI);
      pen.fill();
    });
  }

  advance() {
    const { frames, frameSeconds } = this.replay;
    if (this.isPlaying) {
      const seconds = ((performance.now() - this.shownAt) / 1000) * this.speed.value;
      this.shownAt = performance.now();
      this.slider.value = (this.slider.valueAsNumber + seconds / frameSeconds) % (frames - 1);
      this.changed();
    }
    const seconds = Math.floor(this.slider.valueAsNumber * frameSeconds);
    this.clock.value = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
    return this.slider.valueAsNumber;
  }
}

// The state of the page. A control or a gesture changes it, and the views that depend on it redraw.

const OF_MODEL = ["run", "beside", "quantity", "values", "masked"];
const VIEWS = [
  { draw: drawMaps, needs: [...OF_MODEL, "level", "near", "names", "view", "profile", "drawing"] },
  { draw: drawDetails, needs: ["run", "beside", "selected"] },
  { draw: drawSections, needs: [...OF_MODEL, "names", "profile", "swathKm", "depthView"], deep: true },
  { draw: drawSpaces, needs: [...OF_MODEL, "level", "profile", "camera", "inSpace"], deep: true },
];

class Explorer {
  constructor(scene) {
    for (const run of scene.runs) {
      run.volumes = run.volumes.map((described) => new Volume(described));
      run.rowOfEvent = new Map(rowsOf(run.events).map((row) => [run.events.event_id.at(row), row]));
    }
    const profile = new Profile(...scene.profile);
    this.scene = scene;
    this.form = byId("controls").elements;
    this.changed = new Set();
    this.state = { masked: true, near: true, names: false, drawing: false, inSpace: false, profile };
    this.state.swathKm = Number((profile.lengthKm / 10).toPrecision(1));
    this.listen();
    this.change({ run: 0, beside: scene.runs.length > 1 ? 1 : -1 });
  }

  listen() {
    const on = (control, type, read) => control.addEventListener(type, () => this.change(read(control)));
    for (const name of ["run", "beside"]) on(this.form[name], "change", ({ value }) => ({ [name]: Number(value) }));
    for (const name of ["quantity", "values"]) on(this.form[name], "change", ({ value }) => ({ [name]: value }));
    for (const name of ["masked", "near", "names"]) on(this.form[name], "change", ({ checked }) => ({ [name]: checked }));
    on(this.form.level, "input", ({ valueAsNumber }) => ({ level: this.levels.nodes[valueAsNumber] }));
    on(byId("draw"), "click", () => ({ drawing: !this.state.drawing }));
    on(byId("swath"), "change", ({ valueAsNumber }) => ({ swathKm: valueAsNumber || 0 }));
    on(byId("space-part"), "toggle", ({ open }) => ({ inSpace: open }));
  }

  /** Changes that arrive during a drawing are drawn together after it. */
  async change(changes) {
    Object.assign(this.state, changes);
    for (const key of Object.keys(changes)) this.changed.add(key);
    if (this.busy) return;
    this.busy = true;
    byId("explorer").ariaBusy = "true";
    try {
      while (this.changed.size) {
        await new Promise(requestAnimationFrame);
        const changed = [...this.changed];
        this.changed.clear();
        this.settle();
        this.showControls();
        for (const { draw, needs, deep } of VIEWS) {
          const isHidden = (deep && !this.hasSection) || (draw === drawSpaces && !this.state.inSpace);
          if (!isHidden && needs.some((key) => changed.includes(key))) await draw(this);
        }
      }
    } finally {
      this.busy = false;
      byId("explorer").ariaBusy = "false";
    }
  }

  /** Work out the panels, and replace any choice that the chosen runs cannot meet. */
  settle() {
    const { state, scene } = this;
    const runs = [...new Set([state.run, state.beside])].map((n) => scene.runs[n]).filter(Boolean);
    const volumes = runs.flatMap((run) => run.volumes).sort((a, b) => Boolean(b.frame) - Boolean(a.frame));
    this.quantities = [...new Set(volumes.map(({ name }) => name))];
    if (!this.quantities.includes(state.quantity)) state.quantity = this.quantities[0];
    const leading = volumes.find(({ name }) => name === state.quantity);
    if (leading !== this.leading) {
      if (leading?.name !== this.leading?.name || !leading?.frame) state.values = leading?.usualValues;
      if (!leading?.axes[2].nodes.includes(state.level)) state.level = leading?.usualLevel;
    }
    this.leading = leading;
    this.levels = leading?.axes[2];
    this.isDeep = Boolean(leading?.isDeep);
    this.hasDepths = this.isDeep && Boolean(leading.frame);
    this.hasSection = this.isDeep || runs.some((run) => run.local || run.volumes.some((one) => one.isSurface));
    this.panels = runs.map((run) =>
      ({ run, title: run.id, volume: run.volumes.find(({ name }) => name === state.quantity) }));
    if (runs.length === 2) {
      const [first, second] = this.panels.map((panel) => panel.volume);
      const volume = first && second && new Difference(first, second);
      this.panels.push({ run: runs[1], before: runs[0], title: `${runs[1].id} less ${runs[0].id}`, volume });
    }
  }

  showControls() {
    const { form, state, scene, levels } = this;
    const offer = (name, choices) => {
      form[name].replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
      form[name].value = state[name];
    };
    const runs = scene.runs.map((run, n) => [n, run.id]);
    offer("run", runs);
    offer("beside", [[-1, "nothing"], ...runs]);
    offer("quantity", this.quantities.map((name) => [name, name]));
    form.values.value = state.values;
    byId("run-control").hidden = byId("beside-control").hidden = runs.length < 2;
    for (const control of document.querySelectorAll(".of-model")) control.hidden = !levels;
    byId("level-control").hidden = !(this.leading?.frame && levels.nodes.length > 1);
    byId("near-control").hidden = !(this.hasDepths && this.panels.some(({ run }) => run.local));
    if (levels) {
      Object.assign(form.level, { max: levels.nodes.length - 1, value: levels.nodes.indexOf(state.level) });
      byId("level-name").textContent = levels.name;
      byId("level-value").textContent = `${figure(state.level)} ${levels.unit}`;
    }
    byId("section-part").hidden = byId("draw").hidden = !this.hasSection;
    byId("draw").ariaPressed = String(state.drawing);
    byId("draw").textContent = state.drawing ? "Now drag a line on the map" : "Draw a section";
    byId("swath").value = state.swathKm;
  }
}

new Explorer(await unpack(byId("scene").textContent));

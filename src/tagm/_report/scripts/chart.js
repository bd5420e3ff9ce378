// Draws a scene with Bokeh. None of the user's text reaches it: names are part of the page.

const INK = "#2b3340";
const ALARM = "#b2182b";
const field = (name) => ({ field: name });
const PATH = { xs: field("xs"), ys: field("ys") };
const POINT = { x: field("x"), y: field("y") };
const BOX = {
  left: field("left"),
  right: field("right"),
  top: field("top"),
  bottom: field("bottom"),
};
// Each kind of shape and its glyph, from the back to the front.
const GLYPHS = {
  boxes: [
    "quad",
    { ...BOX, fill_color: field("colour"), fill_alpha: field("alpha"), line_color: null },
  ],
  breaks: ["multi_line", { ...PATH, line_color: "#69707a", line_dash: "dashed" }],
  bands: ["patches", { ...PATH, fill_color: "#4878b0", fill_alpha: 0.3, line_color: "#a3bbd7" }],
  ranges: ["patches", { ...PATH, fill_color: INK, fill_alpha: 0.75, line_color: null }],
  lines: ["multi_line", { ...PATH, line_color: INK, line_width: 1, line_join: "bevel" }],
  dots: ["scatter", { ...POINT, size: 3.5, fill_color: INK, line_color: null }],
  marks: [
    "quad",
    { ...BOX, fill_color: ALARM, fill_alpha: field("alpha"), line_color: ALARM, line_width: 2 },
  ],
  numbers: [
    "text",
    {
      ...POINT,
      text: field("text"),
      text_color: field("colour"),
      text_font_size: "11px",
      text_align: "center",
      text_baseline: "middle",
    },
  ],
};

function asColumns(shapes, style) {
  const names = Object.values(style).flatMap((each) => each?.field ?? []);
  return Object.fromEntries(names.map((name) => [name, shapes.map((shape) => shape[name])]));
}

class Chart {
  constructor() {
    Bokeh.logger.set_level("warn");
    this.figure = Bokeh.Plotting.figure({
      x_range: new Bokeh.Range1d(),
      y_range: new Bokeh.Range1d(),
      x_axis_type: null,
      y_axis_type: null,
      tools: [],
      toolbar_location: null,
      min_border: 0,
      outline_line_color: null,
      sizing_mode: "stretch_both",
    });
    this.sources = {};
    for (const [kind, [glyph, style]] of Object.entries(GLYPHS)) {
      const source = new Bokeh.ColumnDataSource({ data: asColumns([], style) });
      this.figure[glyph]({ ...style, source });
      this.sources[kind] = source;
    }
  }

  show(holder) {
    return Bokeh.Plotting.show(this.figure, holder);
  }

  draw({ view, shapes }, height) {
    this.figure.x_range.setv({ start: view.start, end: view.end });
    this.figure.y_range.setv({ start: height, end: 0 });
    for (const [kind, [, style]] of Object.entries(GLYPHS)) {
      this.sources[kind].data = asColumns(shapes[kind], style);
    }
  }
}

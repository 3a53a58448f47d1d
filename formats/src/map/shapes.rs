//! Painting shapes: all areas, then all lines, then all points, so that none hides a smaller kind.

use terrane_adts::Coord;
use terrane_adts::geometry::{GeometryRef, Primitive};
use tiny_skia::{FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, Transform};

use super::MapOptions;
use super::colours::{CATEGORIES, Key, NO_VALUE, Ramp, Rgb, category};
use super::scene::{Scene, Values};
use super::view::View;

const INK: Rgb = [40, 40, 40];
/// For layers without values. The first is that of a lone layer.
const PLAIN: [Rgb; 4] = [[78, 121, 167], [225, 87, 89], [242, 142, 43], [176, 122, 161]];

/// Sizes in pixels.
#[derive(Clone, Copy)]
pub(super) struct Pen {
    border: f32,
    line: f32,
    dot: f32,
    is_smooth: bool,
}

pub(super) const SKETCH: Pen = Pen { border: 0.0, line: 1.0, dot: 0.0, is_smooth: false };

impl Pen {
    pub(super) fn for_print(scale: f32) -> Self {
        Self { border: 0.5 * scale, line: 1.3 * scale, dot: 4.5 * scale, is_smooth: true }
    }
}

enum Colouring {
    Plain(Rgb),
    Ramp(Option<Ramp>),
    /// Each category's colour, by its number.
    Categories(Vec<Rgb>),
}

impl Colouring {
    fn of(&self, value: f64) -> Rgb {
        match self {
            Self::Plain(colour) => *colour,
            _ if value.is_nan() => NO_VALUE,
            Self::Ramp(ramp) => ramp.map_or(NO_VALUE, |ramp| ramp.colour(value)),
            Self::Categories(colours) => colours[value as usize],
        }
    }
}

/// The colours of the first layer, which the options' ramp is for unless there is a raster.
fn by_value(scene: &Scene, values: &Values, options: &MapOptions) -> (Colouring, Key) {
    let layer = &scene.layers[0];
    let all = || layer.points.iter().map(|it| it.1).chain(layer.others.iter().map(|it| it.1));
    let mut key = Key { title: values.name.clone(), ramp: None, entries: Vec::new() };
    let colouring = match &values.categories {
        None => {
            let over_raster =
                MapOptions { ramp: Some(colorous::YELLOW_ORANGE_RED), ..MapOptions::default() };
            key.ramp =
                Ramp::over(all(), if scene.rasters.is_empty() { options } else { &over_raster });
            Colouring::Ramp(key.ramp)
        }
        Some(categories) => {
            // In the order of their names, so that the order of rows does not change the colours.
            let mut sorted = Vec::from_iter(categories);
            sorted.sort();
            let mut colours = vec![NO_VALUE; sorted.len()];
            sorted
                .iter()
                .enumerate()
                .for_each(|(rank, (_, number))| colours[**number] = category(rank));
            match sorted.len() {
                0..=CATEGORIES => key
                    .entries
                    .extend(sorted.iter().map(|&(name, &number)| (colours[number], name.clone()))),
                count => key
                    .entries
                    .push((category(0), format!("{count} values in {CATEGORIES} colours"))),
            }
            Colouring::Categories(colours)
        }
    };
    key.entries.extend(all().any(f64::is_nan).then(|| (NO_VALUE, "no value".into())));
    (colouring, key)
}

pub(super) fn paint(
    pixels: &mut Pixmap,
    view: &View,
    scene: &Scene,
    options: &MapOptions,
    pen: Pen,
) -> Vec<Key> {
    let (mut colourings, mut keys, mut plain) = (Vec::new(), Vec::new(), Vec::new());
    for (number, layer) in scene.layers.iter().enumerate() {
        if let Some(values) = scene.values.as_ref().filter(|_| number == 0) {
            let (colouring, key) = by_value(scene, values, options);
            colourings.push(colouring);
            keys.push(key);
        } else {
            // The first plain layer beside colours that mean something is a backdrop.
            let is_backdrop =
                plain.is_empty() && (scene.values.is_some() || !scene.rasters.is_empty());
            let colour = if is_backdrop { INK } else { PLAIN[number % PLAIN.len()] };
            colourings.push(Colouring::Plain(colour));
            plain.push((colour, layer.name.clone()));
        }
    }
    if scene.has_legend() && !plain.is_empty() {
        keys.push(Key { title: String::new(), ramp: None, entries: plain });
    }

    let mut painter = Painter { pixels, view, pen };
    let layers = || scene.layers.iter().zip(&colourings).enumerate();
    let parts = layers().flat_map(|(number, (layer, colouring))| {
        let shapes = layer
            .others
            .iter()
            .map(|(wkb, value)| (GeometryRef::new(wkb, 0), colouring.of(*value)));
        shapes.flat_map(move |(shape, colour)| {
            shape.primitives().map(move |part| (part, colour, number))
        })
    });
    let parts = parts.filter(|(part, ..)| part.bounds().intersects(&view.extent));
    for (part, colour, layer) in parts.clone().filter(|it| matches!(it.0, Primitive::Polygon(_))) {
        // A filled area would hide a raster, or an earlier layer.
        painter.area(part, colour, layer == 0 && scene.rasters.is_empty());
    }
    for (part, colour, _) in parts.clone().filter(|it| matches!(it.0, Primitive::Line(_))) {
        painter.line(part, colour);
    }
    let members = parts.filter_map(|(part, colour, _)| match part {
        Primitive::Point(point) => Some((point.get(0)?, colour)),
        _ => None,
    });
    let points = layers().flat_map(|(_, (layer, colouring))| {
        layer.points.iter().map(|(at, value)| (*at, colouring.of(*value)))
    });
    painter.dots(members.chain(points));
    keys
}

struct Painter<'a> {
    pixels: &'a mut Pixmap,
    view: &'a View,
    pen: Pen,
}

impl Painter<'_> {
    fn paint(&self, [red, green, blue]: Rgb, alpha: u8) -> Paint<'static> {
        let mut paint = Paint { anti_alias: self.pen.is_smooth, ..Paint::default() };
        paint.set_color_rgba8(red, green, blue, alpha);
        paint
    }

    fn stroke(&mut self, path: &tiny_skia::Path, paint: &Paint<'_>, width: f32) {
        let stroke = Stroke {
            width,
            line_cap: LineCap::Round,
            line_join: LineJoin::Round,
            ..Stroke::default()
        };
        self.pixels.stroke_path(path, paint, &stroke, Transform::identity(), None);
    }

    /// Leaves out the vertices that would not show. What is smaller than a pixel is drawn at once.
    fn path(&mut self, part: Primitive<'_>, colour: Rgb) -> Option<tiny_skia::Path> {
        let mut path = PathBuilder::new();
        for run in part.sequences() {
            let mut last: Option<(f32, f32)> = None;
            for (x, y) in
                run.iter().map(|point| self.view.pixel(point)).filter(|(x, y)| (x + y).is_finite())
            {
                match last {
                    None => path.move_to(x, y),
                    Some((from_x, from_y)) if (x - from_x).abs() + (y - from_y).abs() < 0.3 => {
                        continue;
                    }
                    Some(_) => path.line_to(x, y),
                }
                last = Some((x, y));
            }
            if matches!(part, Primitive::Polygon(_)) {
                path.close();
            }
        }
        let path =
            path.finish().filter(|path| path.bounds().width().max(path.bounds().height()) >= 1.0);
        if path.is_none() {
            self.speck(self.view.pixel(part.bounds().center()), colour);
        }
        path
    }

    fn position(&self, (x, y): (f32, f32)) -> Option<usize> {
        let is_inside = (0.0..self.view.width as f32).contains(&x)
            && (0.0..self.view.height as f32).contains(&y);
        is_inside.then(|| y as usize * self.view.width as usize + x as usize)
    }

    fn speck(&mut self, pixel: (f32, f32), [red, green, blue]: Rgb) {
        if let Some(at) = self.position(pixel) {
            self.pixels.pixels_mut()[at] =
                tiny_skia::ColorU8::from_rgba(red, green, blue, 255).premultiply();
        }
    }

    fn area(&mut self, part: Primitive<'_>, colour: Rgb, is_filled: bool) {
        let Some(path) = self.path(part, colour) else { return };
        if !is_filled {
            let width = if colour == INK {
                self.pen.border.max(self.pen.line * 0.6)
            } else {
                self.pen.line
            };
            return self.stroke(&path, &self.paint(colour, 255), width);
        }
        let paint = self.paint(colour, 255);
        self.pixels.fill_path(&path, &paint, FillRule::EvenOdd, Transform::identity(), None);
        // A border would be all that shows of a small area.
        let is_large = path.bounds().width().min(path.bounds().height()) > 8.0 * self.pen.border;
        let contrast = if colour.map(u32::from).iter().sum::<u32>() < 280 { NO_VALUE } else { INK };
        let border = if is_large && self.pen.is_smooth { self.paint(contrast, 200) } else { paint };
        self.stroke(&path, &border, self.pen.border);
    }

    fn line(&mut self, part: Primitive<'_>, colour: Rgb) {
        if let Some(path) = self.path(part, colour) {
            self.stroke(&path, &self.paint(colour, 255), self.pen.line);
        }
    }

    /// Of the points in one pixel only the last shows. The more pixels have one, the smaller they are.
    fn dots(&mut self, points: impl Iterator<Item = (Coord, Rgb)>) {
        let mut by_pixel = std::collections::HashMap::new();
        for (order, (point, colour)) in points.enumerate() {
            let pixel = self.view.pixel(point);
            by_pixel.extend(self.position(pixel).map(|at| (at, (order, pixel, colour))));
        }
        let mut dots = Vec::from_iter(by_pixel.into_values());
        dots.sort_unstable_by_key(|dot| dot.0);
        let radius = self.pen.dot * (100.0 / dots.len() as f32).powf(0.22).min(1.0);
        for (_, (x, y), colour) in dots {
            let Some(disc) = PathBuilder::from_circle(x, y, radius).filter(|_| radius >= 0.9)
            else {
                self.speck((x, y), colour);
                continue;
            };
            let paint = self.paint(colour, 255);
            self.pixels.fill_path(&disc, &paint, FillRule::Winding, Transform::identity(), None);
            if radius >= 3.0 * self.pen.border {
                self.stroke(&disc, &self.paint(INK, 200), self.pen.border);
            }
        }
    }
}

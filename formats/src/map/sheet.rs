//! The page around a map: its title, frame, axes and legend.
//!
//! ```text
//!     Title
//!  40 ┌───────────┐  population
//!     │    map    │  █ 1,000
//!  20 └───────────┘  ░ 0
//!     0     20
//! ```

use terrane_adts::Coord;
use tiny_skia::{Color, Paint, Pixmap, PixmapPaint, Transform};

use super::colours::{Key, Ramp, Rgb, round_steps};
use super::lettering::{Font, Spot};
use super::view::View;
use super::{MapOptions, blank};
use crate::Result;

// In pixels, at the usual width. All grow and shrink with the picture.
const USUAL_WIDTH: u32 = 1200;
const TEXT: f32 = 13.0;
const LINE: f32 = 19.0;
const LEFT: f32 = 86.0;
const BOTTOM: f32 = 34.0;
const EDGE: f32 = 18.0;
const TITLE: f32 = 46.0;
const LEGEND: f32 = 210.0;
const BAR: f32 = 170.0;
const FRAME: Rgb = [120, 120, 120];

pub(super) struct Sheet {
    pub(super) view: View,
    size: [u32; 2],
    /// Where the map starts.
    corner: [f32; 2],
    scale: f32,
    title: Option<String>,
    has_legend: bool,
    font: Font,
}

impl Sheet {
    /// A side that the options leave open fits the map.
    pub(super) fn lay_out(view: View, options: &MapOptions, has_legend: bool) -> Result<Self> {
        let width =
            options.width.unwrap_or(options.height.map_or(USUAL_WIDTH, |height| 2 * height));
        let height =
            options.height.unwrap_or(width * if options.width.is_some() { 4 } else { 3 } / 4);
        let scale = (width as f32 / USUAL_WIDTH as f32).min(height as f32 / 600.0);
        // Letters stay legible on a small picture, for as long as there is room.
        let scale = scale.max(scale.powf(0.4).min(1.7 * scale));
        let corner = [LEFT, if options.title.is_some() { TITLE } else { EDGE }]
            .map(|it| (it * scale).round());
        let right = if has_legend { LEGEND } else { 2.0 * EDGE };
        let around = [corner[0] + right * scale, corner[1] + BOTTOM * scale].map(|it| it as u32);
        let view = view.within(width.saturating_sub(around[0]), height.saturating_sub(around[1]));
        let size = [
            options.width.unwrap_or(view.width + around[0]),
            options.height.unwrap_or(view.height + around[1]),
        ];
        Ok(Self {
            view,
            size,
            corner,
            scale,
            title: options.title.clone(),
            has_legend,
            font: Font::load()?,
        })
    }

    pub(super) fn scale(&self) -> f32 {
        self.scale
    }

    pub(super) fn compose(&self, map: &Pixmap, keys: &[Key]) -> Result<Pixmap> {
        let [left, top] = self.corner;
        let mut page = Page { pixels: blank(self.size[0], self.size[1])?, sheet: self };
        page.pixels.fill(Color::WHITE);
        page.pixels.draw_pixmap(
            left as i32,
            top as i32,
            map.as_ref(),
            &PixmapPaint::default(),
            Transform::identity(),
            None,
        );
        page.axes();
        if let Some(title) = &self.title {
            let spot = Spot { size: 1.5 * TEXT * self.scale, ..page.spot(left, top / 2.0, 0.0) };
            self.font.write(&mut page.pixels, title, spot);
        }
        if self.has_legend {
            page.legend(keys);
        }
        Ok(page.pixels)
    }
}

struct Page<'a> {
    sheet: &'a Sheet,
    pixels: Pixmap,
}

impl Page<'_> {
    fn spot(&self, x: f32, middle: f32, align: f32) -> Spot {
        let room = if align == 0.0 { self.pixels.width() as f32 - x - 4.0 } else { f32::INFINITY };
        Spot { x, middle, align, size: TEXT * self.sheet.scale, room }
    }

    fn text(&mut self, text: &str, x: f32, middle: f32, align: f32) {
        let spot = self.spot(x, middle, align);
        self.sheet.font.write(&mut self.pixels, text, spot);
    }

    fn block(&mut self, [x, y, width, height]: [f32; 4], [red, green, blue]: Rgb) {
        let mut paint = Paint { anti_alias: false, ..Paint::default() };
        paint.set_color_rgba8(red, green, blue, 255);
        if let Some(block) =
            tiny_skia::Rect::from_xywh(x.floor(), y.floor(), width.ceil(), height.ceil())
        {
            self.pixels.fill_rect(block, &paint, Transform::identity(), None);
        }
    }

    fn axes(&mut self) {
        let Sheet { view, corner: [left, top], scale, .. } = *self.sheet;
        let (width, height, tick, extent) =
            (view.width as f32, view.height as f32, 4.0 * scale, view.extent);
        let (right, bottom) = (left + width, top + height);
        for side in [
            [left, top - 1.0, width, 1.0],
            [left, bottom, width, 1.0],
            [left - 1.0, top - 1.0, 1.0, height + 2.0],
            [right, top - 1.0, 1.0, height + 2.0],
        ] {
            self.block(side, FRAME);
        }
        for (x, label) in round_steps(extent.xmin, extent.xmax, f64::from(width / scale / 130.0)) {
            let x = left + view.pixel(Coord { x, y: extent.ymin }).0;
            self.block([x, bottom, 1.0, tick], FRAME);
            self.text(&label, x, bottom + 0.8 * LINE * scale, 0.5);
        }
        for (y, label) in
            round_steps(extent.ymin, extent.ymax, f64::from(height / scale / 80.0).max(3.0))
        {
            let y = top + view.pixel(Coord { x: extent.xmin, y }).1;
            self.block([left - tick, y, tick, 1.0], FRAME);
            self.text(&label, left - 1.7 * tick, y, 1.0);
        }
    }

    /// A long legend on a low picture is set closer.
    fn legend(&mut self, keys: &[Key]) {
        let Sheet { view, corner: [left, top], scale, .. } = *self.sheet;
        let needed =
            |key: &Key| (key.entries.len() as f32 + 1.7) * LINE + key.ramp.map_or(0.0, |_| BAR);
        let room = self.pixels.height() as f32 - top;
        let unit = scale.min(room / keys.iter().map(needed).sum::<f32>());
        let (x, line, swatch) = (left + view.width as f32 + EDGE * scale, LINE * unit, 14.0 * unit);
        let mut y = top;
        let write = |page: &mut Self, text: &str, x: f32, middle: f32| {
            let spot = Spot { size: TEXT * unit, ..page.spot(x, middle, 0.0) };
            page.sheet.font.write(&mut page.pixels, text, spot);
        };
        for key in keys {
            if !key.title.is_empty() {
                write(self, &key.title, x, y + line / 2.0);
                y += line * 1.3;
            }
            if let Some(ramp) = &key.ramp {
                let height = (BAR - LINE / 2.0) * unit;
                self.bar(ramp, [x, y, swatch, height]);
                for (value, label) in ramp.labels() {
                    let middle = y + (height - 1.0) * (1.0 - ramp.share(value) as f32);
                    self.block([x + swatch, middle, 4.0 * unit, 1.0], FRAME);
                    write(self, &label, x + 1.5 * swatch, middle);
                }
                y += BAR * unit;
            }
            for (colour, label) in &key.entries {
                self.block([x, y, swatch, swatch], *colour);
                write(self, label, x + 1.5 * swatch, y + swatch / 2.0);
                y += line;
            }
            y += 0.4 * line;
        }
    }

    fn bar(&mut self, ramp: &Ramp, [x, y, width, height]: [f32; 4]) {
        for row in 0..height as u32 {
            let share = 1.0 - f64::from(row) / f64::from(height - 1.0);
            self.block(
                [x, y + row as f32, width, 1.0],
                ramp.gradient.eval_continuous(share).into_array(),
            );
        }
    }
}

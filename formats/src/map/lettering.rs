//! Text, in a font that is built in, so that a picture is the same on every machine.

use tiny_skia::{FillRule, Paint, PathBuilder, Pixmap, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

use crate::{Error, Result};

pub(super) struct Font(Face<'static>);

/// Where text goes: its anchor, which share of it lies left of that, its size and its most width.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub(super) x: f32,
    pub(super) middle: f32,
    pub(super) align: f32,
    pub(super) size: f32,
    pub(super) room: f32,
}

impl Font {
    pub(super) fn load() -> Result<Self> {
        Face::parse(dejavu::sans::regular(), 0).map(Self).map_err(Error::new)
    }

    fn glyph(&self, letter: char) -> (GlyphId, f32) {
        let id =
            self.0.glyph_index(if letter.is_control() { ' ' } else { letter }).unwrap_or_default();
        (id, self.0.glyph_hor_advance(id).unwrap_or(0).into())
    }

    /// Text that lacks room ends in an ellipsis.
    pub(super) fn write(&self, pixels: &mut Pixmap, text: &str, spot: Spot) {
        let scale = spot.size / f32::from(self.0.units_per_em());
        let width =
            |glyphs: &[(GlyphId, f32)]| glyphs.iter().map(|glyph| glyph.1 * scale).sum::<f32>();
        let mut glyphs = Vec::from_iter(text.chars().take(400).map(|letter| self.glyph(letter)));
        while width(&glyphs) > spot.room && glyphs.len() > 1 {
            glyphs.truncate(glyphs.len() - 2);
            glyphs.push(self.glyph('…'));
        }
        let mut paint = Paint::default();
        paint.set_color_rgba8(40, 40, 40, 255);
        let mut x = (spot.x - spot.align * width(&glyphs)).round();
        let baseline = (spot.middle + 0.36 * spot.size).round();
        for (id, advance) in glyphs {
            let mut outline = Outline(PathBuilder::new());
            self.0.outline_glyph(id, &mut outline);
            if let Some(path) = outline.0.finish() {
                let place = Transform::from_row(scale, 0.0, 0.0, -scale, x, baseline);
                pixels.fill_path(&path, &paint, FillRule::Winding, place, None);
            }
            x += advance * scale;
        }
    }
}

struct Outline(PathBuilder);

impl OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

//! The arguments of kernels.

use std::sync::OnceLock;

use super::clean::{self, Summary, tame};
use super::shape::{Shape, Source};
use super::tree::Tree;
use super::{Location, disc};
use crate::geography::Geography;
use crate::geometry::GeometryRef;
use crate::{Circle, Coord, Rect};

/// An index of the edges of one geometry, built when a kernel first needs it.
///
/// It points into that geometry's bytes, and must never be given with another.
#[derive(Debug, Default)]
pub struct EdgeIndex(OnceLock<Box<Built>>);

#[derive(Debug)]
struct Built {
    summary: Summary,
    tree: Tree,
    /// What the tree points into, when the geometry is not clean.
    copy: Option<Vec<u8>>,
    /// The box of the geometry as stored.
    bounds: Rect,
}

impl EdgeIndex {
    /// Roughly the most heap that the index of a geometry of this size takes. Long lines take
    /// a third as much, and large multipoints twice as much.
    pub fn max_bytes(wkb_len: usize) -> usize {
        if Tree::suits(wkb_len) { size_of::<Built>() + 512 + wkb_len + wkb_len / 4 } else { 0 }
    }

    #[inline]
    fn built(&self, geometry: GeometryRef) -> &Built {
        self.0.get_or_init(|| {
            let (copy, summary, bounds) = match Summary::of(geometry) {
                Some(summary) => (None, summary, summary.bounds),
                None => {
                    let (mut copy, summary) = clean::copy(geometry);
                    copy.shrink_to_fit();
                    (Some(copy), summary, geometry.bounds())
                }
            };
            let tree = Tree::new(copy.as_deref().unwrap_or(geometry.wkb()), &summary.bounds);
            Box::new(Built { summary, tree, copy, bounds })
        })
    }
}

impl Built {
    #[inline]
    fn shape<'a>(&'a self, geometry: GeometryRef<'a>) -> Shape<'a> {
        let wkb = self.copy.as_deref().unwrap_or(geometry.wkb());
        Shape { summary: &self.summary, source: Source::Indexed(wkb, &self.tree) }
    }
}

/// A geometry, with or without its index, an exact circle, or a geography.
#[derive(Debug, Clone, Copy)]
pub struct Operand<'a>(Form<'a>);

#[derive(Debug, Clone, Copy)]
enum Form<'a> {
    Point(Coord, i32),
    Plain(GeometryRef<'a>),
    Indexed(GeometryRef<'a>, &'a EdgeIndex),
    /// Its radius is positive.
    Circle(Circle),
    /// Only distances and predicates take it for more than its vertices.
    Geography(Geography<'a>),
}

impl<'a> Operand<'a> {
    /// A geometry that is used once.
    #[inline]
    pub fn plain(shape: GeometryRef<'a>) -> Self {
        Self(shape.as_point().map_or(Form::Plain(shape), |point| Form::Point(point, shape.srid())))
    }

    /// A geometry that is used many times, and the place for its own index.
    #[inline]
    pub fn indexed(shape: GeometryRef<'a>, index: &'a EdgeIndex) -> Self {
        if Tree::suits(shape.wkb().len()) {
            Self(Form::Indexed(shape, index))
        } else {
            Self::plain(shape)
        }
    }

    /// A closed disc. One of no radius is a point.
    #[inline]
    pub fn circle(circle: Circle) -> Self {
        Self(if circle.radius > 0.0 {
            Form::Circle(circle)
        } else {
            Form::Point(circle.center, circle.srid)
        })
    }

    /// A shape on the earth, which can be measured only against another such.
    #[inline]
    pub(crate) fn geography(shape: Geography<'a>) -> Self {
        Self(Form::Geography(shape))
    }

    /// The coordinate system.
    #[inline]
    pub fn srid(&self) -> i32 {
        match self.0 {
            Form::Point(_, srid) | Form::Circle(Circle { srid, .. }) => srid,
            Form::Plain(shape) | Form::Indexed(shape, _) => shape.srid(),
            Form::Geography(shape) => shape.shape().srid(),
        }
    }

    /// The bounding box. An indexed operand builds its index, and then answers at once.
    #[inline]
    pub fn bounds(&self) -> Rect {
        match self.0 {
            Form::Point(point, _) => Rect::at(point),
            Form::Plain(shape) => shape.bounds(),
            Form::Indexed(shape, index) => index.built(shape).bounds,
            Form::Circle(circle) => circle.bounds(),
            Form::Geography(shape) => shape.shape().bounds(),
        }
    }

    /// The position, when this is a single point.
    #[inline]
    pub fn as_point(&self) -> Option<Coord> {
        match self.0 {
            Form::Point(point, _) => Some(point),
            _ => None,
        }
    }

    /// Where a point is.
    #[inline]
    pub fn locate(&self, point: Coord) -> Location {
        match (&self.0, tame(point)) {
            (Form::Indexed(shape, index), Some(point)) => {
                index.built(*shape).shape(*shape).locate(point)
            }
            (Form::Plain(shape), Some(point)) => {
                Shape::with_plain(*shape, |shape| shape.locate(point))
            }
            (Form::Point(own, _), _) if *own == point => Location::Interior,
            (Form::Circle(circle), _) => disc::locate(circle, point),
            _ => Location::Exterior,
        }
    }

    /// `Interior` or `Exterior` when every point of the closed box certainly has that location.
    pub fn locate_box(&self, rect: &Rect) -> Option<Location> {
        if rect.is_empty() || matches!(self.0, Form::Geography(_)) {
            return None;
        }
        if let Form::Circle(circle) = &self.0 {
            return disc::locate_box(circle, rect);
        }
        let (low, high) =
            (tame((rect.xmin, rect.ymin).into())?, tame((rect.xmax, rect.ymax).into())?);
        self.with_shape(|shape| shape.locate_box(&Rect::new(low.x, low.y, high.x, high.y)))
    }

    #[inline]
    pub(super) fn as_circle(&self) -> Option<Circle> {
        match self.0 {
            Form::Circle(circle) => Some(circle),
            _ => None,
        }
    }

    /// The two, if they are geographies.
    #[inline]
    pub(super) fn geographies<'b>(
        a: &Self,
        b: &Operand<'b>,
    ) -> Option<(Geography<'a>, Geography<'b>)> {
        match (a.0, b.0) {
            (Form::Geography(a), Form::Geography(b)) => Some((a, b)),
            _ => None,
        }
    }

    pub(super) fn as_geometry(&self) -> Option<GeometryRef<'a>> {
        match self.0 {
            Form::Plain(shape) | Form::Indexed(shape, _) => Some(shape),
            _ => None,
        }
    }

    /// Works on the operand's edges. Those of a circle are just its centre.
    #[inline]
    pub(super) fn with_shape<T>(&self, work: impl FnOnce(&Shape) -> T) -> T {
        match self.0 {
            Form::Point(center, _) | Form::Circle(Circle { center, .. }) => {
                Shape::with_point(center, work)
            }
            Form::Plain(shape) => Shape::with_plain(shape, work),
            Form::Geography(shape) => Shape::with_plain(shape.shape(), work),
            Form::Indexed(shape, index) => work(&index.built(shape).shape(shape)),
        }
    }
}

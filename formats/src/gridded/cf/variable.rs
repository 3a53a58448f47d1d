//! The data model that NetCDF and Zarr share: named arrays with dimensions and attributes.

use std::collections::HashMap;

use terrane_adts::cube::CellType;

use super::Slabs;
use crate::Result;

/// A file or folder of variables.
pub(crate) trait Container {
    /// The variables of every group.
    fn variables(&self) -> &[Variable];
    /// The stored numbers of one of them, whose shape has been found reasonable.
    fn slabs(&self, variable: &Variable, cell_type: CellType) -> Result<Box<dyn Slabs>>;
    /// A guess that was made in opening it.
    fn warning(&self) -> Option<String> {
        None
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Variable {
    /// With its groups, as in `forecast/wind`.
    pub(crate) name: String,
    /// Its place in [`Container::variables`].
    pub(crate) position: usize,
    /// One name for each length in `shape`.
    pub(crate) dimensions: Vec<String>,
    pub(crate) shape: Vec<u64>,
    /// Or the name of a type that is not supported.
    pub(crate) cell_type: std::result::Result<CellType, String>,
    pub(crate) attributes: HashMap<String, Attribute>,
    /// What unwritten cells hold if there is no `_FillValue`, where that means no value.
    pub(crate) default_fill: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) enum Attribute {
    Text(String),
    Integers(Vec<f64>),
    Floats(Vec<f64>),
}

impl Variable {
    pub(super) fn text(&self, key: &str) -> Option<&str> {
        match self.attributes.get(key)? {
            Attribute::Text(text) => Some(text.trim_matches(['\0', ' '])),
            _ => None,
        }
    }

    /// An attribute's numbers, which some writers give as text.
    pub(super) fn numbers(&self, key: &str) -> Vec<f64> {
        match self.attributes.get(key) {
            Some(Attribute::Integers(numbers) | Attribute::Floats(numbers)) => numbers.clone(),
            _ => self.text(key).and_then(|text| text.parse().ok()).into_iter().collect(),
        }
    }

    pub(super) fn number(&self, key: &str) -> Option<f64> {
        self.numbers(key).first().copied()
    }

    /// Whether it labels the dimension that it is named after.
    pub(super) fn is_coordinate(&self) -> bool {
        matches!(&self.dimensions[..], [only] if self.name.rsplit('/').next() == Some(only))
    }

    /// The variable that a name refers to from here: in this group, or the nearest one above.
    pub(super) fn nearest<'a>(
        &self,
        all: &'a [Self],
        name: &str,
        fits: impl Fn(&Self) -> bool,
    ) -> Option<&'a Self> {
        let groups = self.name.rmatch_indices('/').map(|(at, _)| &self.name[..=at]);
        let name = name.trim_start_matches('/');
        groups.chain([""]).find_map(|group| {
            all.iter().find(|other| other.name.strip_prefix(group) == Some(name) && fits(other))
        })
    }
}

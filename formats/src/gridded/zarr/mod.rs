//! Zarr versions 2 and 3: a folder for each array, with JSON metadata and a file for each chunk.
//!
//! The `zarrs` crate is not used: it is a large build, and its Blosc is a C library.

mod array;
mod blosc;
mod codec;
mod folder;
mod layout;
mod metadata;
mod shard;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde_json::Value;
use terrane_adts::cube::CellType;

use super::cf::{Container, Slabs, Variable};
use crate::error::bail;
use crate::{FileAccess, Result};
use array::Array;
pub(super) use codec::Codec;
use folder::Folder;
use layout::Layout;

const MAX_GROUP_DEPTH: usize = 32;

pub(super) struct Store {
    variables: Vec<Variable>,
    /// The folder and the metadata of each variable.
    arrays: Vec<(Folder, Value)>,
}

impl Store {
    pub(super) fn open(path: &Path, access: &FileAccess) -> Result<Self> {
        let root = Folder::new(path, access);
        let mut store = Self { variables: Vec::new(), arrays: Vec::new() };
        let is_node = store.visit(&root, "", &mut HashSet::new())?;
        // Consolidated metadata is a copy that can be stale, so it is only the last resort.
        if store.variables.is_empty()
            && let Some(consolidated) = root.json(".zmetadata")?
        {
            let documents = &consolidated["metadata"];
            for (key, array) in documents.as_object().into_iter().flatten() {
                if let Some(name) = key.strip_suffix("/.zarray") {
                    let attributes = &documents[format!("{name}/.zattrs")];
                    store.add(&root.inner(name), name, array, attributes)?;
                }
            }
        } else if !is_node {
            bail!("this folder is not Zarr: it has no zarr.json, .zgroup or .zarray");
        }
        Ok(store)
    }

    /// Adds the arrays in and under a folder, and tells whether it is an array or group at all.
    fn visit(&mut self, folder: &Folder, name: &str, seen: &mut HashSet<PathBuf>) -> Result<bool> {
        if let Some(node) = folder.json("zarr.json")? {
            if node["node_type"] != "group" {
                return self.add(folder, name, &node, &node["attributes"]).map(|()| true);
            }
        } else if let Some(array) = folder.json(".zarray")? {
            let attributes = folder.json(".zattrs")?.unwrap_or_default();
            return self.add(folder, name, &array, &attributes).map(|()| true);
        } else if folder.file(".zgroup")?.is_none() {
            return Ok(false);
        }
        if !seen.insert(folder.resolved()?) || name.matches('/').count() > MAX_GROUP_DEPTH {
            bail!("its groups link to one another, or nest more than {MAX_GROUP_DEPTH} deep");
        }
        for inner in folder.folders()? {
            let path = format!("{name}/{inner}");
            self.visit(&folder.inner(&inner), path.trim_start_matches('/'), seen)?;
        }
        Ok(true)
    }

    fn add(
        &mut self,
        folder: &Folder,
        name: &str,
        array: &Value,
        attributes: &Value,
    ) -> Result<()> {
        // An array that is opened by its own folder goes by that folder's name.
        let name = match name {
            "" => folder.resolved()?.file_stem().unwrap_or_default().to_string_lossy().into(),
            _ => name.into(),
        };
        let variable = metadata::describe(name, self.variables.len(), array, attributes);
        self.variables.push(variable.map_err(|error| error.in_file(&folder.name_of("")))?);
        self.arrays.push((folder.clone(), array.clone()));
        Ok(())
    }
}

impl Container for Store {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn slabs(&self, variable: &Variable, cell_type: CellType) -> Result<Box<dyn Slabs>> {
        let (folder, array) = &self.arrays[variable.position];
        let layout = Layout::parse(array, variable.shape.len(), cell_type)?;
        Ok(Box::new(Array::new(folder.clone(), layout)))
    }
}

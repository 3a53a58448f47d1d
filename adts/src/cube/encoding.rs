//! A value as bytes: a version, then in Postcard its header and a list of cubes.
//!
//! Each cube names its inputs by their places earlier in the list, so that a shared one is written
//! once and decoding does not recurse.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Cube;
use crate::{Error, Result};

const VERSION: u8 = 1;

/// Cubes, each with the places of its inputs.
type Listed<C> = Vec<(C, Vec<usize>)>;

pub(super) fn malformed() -> Error {
    Error::invalid("a raster or array is malformed")
}

/// Postcard's own sink for a `Vec` needs a feature of Serde that would rebuild every dependency.
struct Sink(Vec<u8>);

impl postcard::ser_flavors::Flavor for Sink {
    type Output = Vec<u8>;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<Vec<u8>> {
        Ok(self.0)
    }
}

/// The bytes of `header` and `cubes`.
pub(crate) fn encode(header: &impl Serialize, cubes: &[Arc<Cube>]) -> Result<Vec<u8>> {
    fn list<'a>(
        cubes: &'a [Arc<Cube>],
        listed: &mut Listed<&'a Cube>,
        places: &mut HashMap<*const Cube, usize>,
    ) -> Vec<usize> {
        let place = |cube: &'a Arc<Cube>| {
            places.get(&Arc::as_ptr(cube)).copied().unwrap_or_else(|| {
                let inputs = list(&cube.inputs, listed, places);
                listed.push((cube, inputs));
                places.insert(Arc::as_ptr(cube), listed.len() - 1);
                listed.len() - 1
            })
        };
        cubes.iter().map(place).collect()
    }
    let mut listed = Vec::new();
    let roots = list(cubes, &mut listed, &mut HashMap::new());
    let whole = (VERSION, header, listed, roots);
    postcard::serialize_with_flavor(&whole, Sink(Vec::with_capacity(256))).map_err(|_| malformed())
}

/// What [`encode`] was given.
pub(crate) fn decode<H: DeserializeOwned>(bytes: &[u8]) -> Result<(H, Vec<Arc<Cube>>)> {
    let [VERSION, rest @ ..] = bytes else {
        return Err(Error::invalid("a raster or array is malformed, or from a later Terrane"));
    };
    let (header, listed, roots): (H, Listed<Cube>, Vec<usize>) =
        postcard::from_bytes(rest).map_err(|_| malformed())?;
    let mut cubes: Vec<Arc<Cube>> = Vec::with_capacity(listed.len());
    let find = |cubes: &[Arc<Cube>], places: Vec<usize>| {
        let found = places.into_iter().map(|place| cubes.get(place).cloned());
        found.collect::<Option<Vec<_>>>().ok_or_else(malformed)
    };
    for (cube, inputs) in listed {
        cubes.push(cube.over(find(&cubes, inputs)?)?);
    }
    Ok((header, find(&cubes, roots)?))
}

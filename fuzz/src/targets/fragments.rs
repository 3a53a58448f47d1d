//! A fragment's footer, blocks, R-trees and scalar index, behind their checksums.
//!
//! An input's first byte says whether the rest is the data file or the index file.

use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use terrane_adts::index::Overlap;
use terrane_storage::catalog::{Column, Fragment, StoredFile, TableDefinition};
use terrane_storage::{Folder, FragmentReader, KeyRanges, Result, Store};

use crate::samples::{SHAPES, table};

struct Written {
    table: TableDefinition,
    fragment: Fragment,
    files: [Vec<u8>; 2],
}

static WRITTEN: LazyLock<Written> = LazyLock::new(|| {
    let rows = table(&SHAPES[..4]);
    let columns = [("id", 0), ("a", 1), ("b", 1)].map(|(name, at)| (name, rows.column(at).clone()));
    let described = columns.iter().map(|(name, it)| Column::new(*name, it.data_type().clone()));
    let table = TableDefinition::new(described.collect(), Default::default());
    let (folder, load) = (tempfile::tempdir().unwrap(), [0; 16].into());
    let store = open(&folder);
    let rows = vec![RecordBatch::try_from_iter(columns).unwrap()];
    let fragment = Arc::new(store.write_fragment(1, load, &table, rows, false).unwrap());
    let reader = FragmentReader::open(&store, &table, &fragment).unwrap();
    let mut fragment = reader.with_key_index(load, 0).unwrap();
    let files = files_of(&mut fragment)
        .map(|file| std::fs::read(folder.path().join(file.id.name())).unwrap());
    Written { table, fragment, files }
});

fn open(folder: &tempfile::TempDir) -> Arc<Store> {
    Arc::new(Store::new(Arc::new(Folder::lock(folder.path()).unwrap()), 1 << 20))
}

fn files_of(fragment: &mut Fragment) -> [&mut StoredFile; 2] {
    [&mut fragment.data, fragment.key_indexes.values_mut().next().unwrap()]
}

/// Makes each `[offset,length,checksum]` of the footer right, if its digits fit, and then the
/// catalog's record.
fn seal(bytes: &mut [u8], stored: &mut StoredFile) -> Option<()> {
    let length = u32::from_le_bytes(*bytes.last_chunk::<8>()?.first_chunk()?);
    let footer = bytes.len().checked_sub(length as usize + 8)?;
    let (body, tail) = bytes.split_at_mut(footer);
    for list in tail.split_mut(|byte| b"[]".contains(byte)) {
        let Ok((offset, length, _)) =
            serde_json::from_slice::<(usize, usize, u32)>(&[b"[", &*list, b"]"].concat())
        else {
            continue;
        };
        let piece = body.get(offset..).and_then(|rest| rest.get(..length)).unwrap_or_default();
        let sealed = format!("{offset},{length},{}", crc32fast::hash(piece));
        if sealed.len() <= list.len() {
            list.fill(b' ');
            list[..sealed.len()].copy_from_slice(sealed.as_bytes());
        }
    }
    let mut record = serde_json::to_value(*stored).unwrap();
    record["footer_checksum"] = crc32fast::hash(tail).into();
    (record["footer_offset"], record["bytes"]) = (footer.into(), bytes.len().into());
    *stored = serde_json::from_value(record).unwrap();
    Some(())
}

pub(super) fn run(input: &[u8]) {
    let [which, bytes @ ..] = input else { return };
    let (mut fragment, mut files) = (WRITTEN.fragment.clone(), WRITTEN.files.clone());
    let which = usize::from(which % 2);
    files[which] = bytes.to_vec();
    if seal(&mut files[which], files_of(&mut fragment)[which]).is_some() {
        let folder = tempfile::tempdir().unwrap();
        for (file, bytes) in files_of(&mut fragment).iter().zip(files) {
            std::fs::write(folder.path().join(file.id.name()), bytes).unwrap();
        }
        let _ = read(&open(&folder), fragment.into(), which == 1);
    }
}

fn read(store: &Arc<Store>, fragment: Arc<Fragment>, is_by_key: bool) -> Result<()> {
    let reader = FragmentReader::open(store, &WRITTEN.table, &fragment)?;
    if is_by_key {
        let keys = |keys| Arc::new(Int64Array::from(Vec::from(keys))) as ArrayRef;
        let ranges = KeyRanges { lows: keys([None, Some(1)]), highs: keys([Some(2), None]) };
        return reader.select_keys(0, &ranges).map(drop);
    }
    let rows: usize = (0..reader.block_count()).map(|block| reader.block_rows(block).len()).sum();
    for column in [1, 2] {
        let mask = reader.select_boxes(column, &|_| Overlap::Partial)?;
        assert_eq!(mask.len(), rows);
        let mut go_on = |_| ControlFlow::<(), _>::Continue(f64::INFINITY);
        reader.nearest_blocks(column, &|_| 0.0, f64::INFINITY, &mut go_on)?;
    }
    for (block, column) in (0..reader.block_count()).flat_map(|it| [(it, 0), (it, 1)]) {
        assert_eq!(reader.column(block, column)?.len(), reader.block_rows(block).len());
    }
    Ok(())
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    WRITTEN.files.iter().zip(0..).map(|(bytes, which)| [&[which], &bytes[..]].concat()).collect()
}

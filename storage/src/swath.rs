//! A swath table's fragment: a pack for each part of its blocks, so that a query that needs two
//! parts reads two files from front to back.

use crate::catalog::{
    BlockParts, BlockSummary, FileId, Fragment, Pack, Piece, RowIds, ServerId, StoredFile,
    SwathBlock,
};
use crate::{LoadId, PackFile, Result, Store};

/// Writes blocks in the order given. The files are garbage unless their fragment is committed.
#[derive(Debug)]
pub struct SwathWriter<'a> {
    store: &'a Store,
    packs: BlockParts<PackFile>,
    blocks: Vec<SwathBlock>,
}

impl<'a> SwathWriter<'a> {
    /// Starts the packs.
    pub fn create(store: &'a Store, load: LoadId) -> Result<Self> {
        let packs = [store.create_pack(load)?, store.create_pack(load)?, store.create_pack(load)?];
        Ok(Self { store, packs, blocks: Vec::new() })
    }

    /// Adds a block, and returns how many there are.
    pub fn add(&mut self, summary: BlockSummary, parts: BlockParts<&[u8]>) -> Result<usize> {
        let mut pieces = BlockParts::<Piece>::default();
        for ((piece, pack), bytes) in pieces.iter_mut().zip(&mut self.packs).zip(parts) {
            let offset = self.store.append_to_pack(pack, bytes)?;
            *piece = Piece(offset, bytes.len() as u32, crc32fast::hash(bytes));
        }
        self.blocks.push(SwathBlock { summary, pieces });
        Ok(self.blocks.len())
    }

    /// Syncs the files.
    pub fn finish(self, server: ServerId) -> Result<Fragment> {
        let finish = |pack: PackFile| -> Result<Pack> {
            Ok(Pack { server, id: pack.id(), bytes: self.store.finish_pack(pack)? })
        };
        let [navigation, solar, thermal] = self.packs.map(finish);
        let Pack { id, bytes, .. } = navigation?;
        let data = StoredFile { id, bytes, checksum: 0, footer_offset: bytes, footer_checksum: 0 };
        let rows = self.blocks.iter().map(|block| block.summary.readings()).sum();
        Ok(Fragment {
            ids: RowIds::of_ranges(self.blocks.iter().map(|block| block.summary.ids())),
            packs: vec![solar?, thermal?],
            blocks: self.blocks,
            ..Fragment::new(server, data, rows)
        })
    }
}

impl Fragment {
    /// The packs that its blocks are in, if it is a swath table's.
    pub fn block_packs(&self) -> Option<BlockParts<FileId>> {
        let [solar, thermal] = self.packs[..] else { return None };
        (!self.blocks.is_empty()).then_some([self.data.id, solar.id, thermal.id])
    }
}
